"""Reports of linked periods, investment and market power, on markets that can be worked by hand."""

import html
import re

import pytest

import marketsim
from marketsim.report.api import write_report
from marketsim.report.run.findings import findings
from marketsim.report.run.view import View

# The battery buys 10 MWh at $10, for two hours at 5 MW, and sells them at $50 unless it is calm and mild.
DAY = {
    "system": {
        "units": [{"name": "base", "capacity": 100, "cost": 10}, {"name": "peak", "capacity": 100, "cost": 50}],
        "storage": [{"name": "battery", "capacity": 5, "duration": 2, "initial": 0}],
        "loads": [{"name": "city"}],
    },
    "time": {"periods": [{"hours": 18}, {"hours": 6}]},
    "uncertainty": {
        "scenarios": [
            {"scenario": name, "period": period, "probability": probability, "city": demand}
            for name, probability, evening in (("cold", 0.75, 150), ("mild", 0.25, 60))
            for period, demand in ((1, 50), (2, evening))
        ]
    },
    "designs": ["stochastic"],
}

# Demand is 10, 20, ... 100 MW for one hour, and a MW costs $220. It earns $1,000 in each scenario with a shortage,
# so the plan builds 80 MW. The averse owner halves the probability of those, and builds 60 MW, which earn $440.
PLANT = {
    "system": {
        "units": [{"name": "plant", "type": "gas", "capacity": 0, "capital_cost": 220}],
        "loads": [{"name": "city"}],
    },
    "uncertainty": {"scenarios": [{"city": demand} for demand in range(10, 101, 10)]},
    "market": {"voll": 1000, "price_floor": 0},
    "risk": {"agents": {"plant": {"cvar_weight": 0.5, "tail_probability": 0.5}}},
    "designs": ["stochastic", "raeq"],
}
AUCTION = {"policy.auctions": [{"target": 75}]}

# The price is 30 − 4·MW and each firm's cost q + q²/2. Cournot firms make 29/13 MW each, and competitive ones 29/9.
FIRM = {"capacity": 10, "cost": 1, "quadratic_cost": 0.5}
BIDS = {"name": "bids", "owner": "consumers", "min_output": -7.5, "capacity": 0, "cost": 30, "quadratic_cost": 2}
COURNOT = {
    "system": {"units": [{"name": "east", **FIRM}, {"name": "west", **FIRM}, BIDS]},
    "conduct": {"default": "cournot"},
    "designs": ["raeq"],
}


@pytest.fixture
def report(tmp_path):
    def text(results):
        page = write_report(results, tmp_path).read_text(encoding="utf-8")
        return " ".join(re.sub(r"<[^>]*>", " ", html.unescape(page)).split())

    return text


def test_a_linked_day_is_told_in_money_a_day_with_each_stores_earnings(report):
    run = marketsim.run(DAY)
    text = report(run)
    cost = 18 * 500 + 0.75 * (6 * 3500 - 400) + 0.25 * 6 * 600
    assert f"expected cost is ${cost:,.0f}/day" in text
    assert "with perfect foresight, battery earns $300/day from energy on average, and $0/day in the worst 10%" in text
    assert f"the mean price is ${10 + 40 * 0.75 * 6 / 24:.2f}/MWh" in text
    assert not re.search(r"/h\b", text)
    assert {"dispatch-stack", "price-fans", "storage"} <= set(run.figures())


def test_accessors_weigh_the_periods_of_a_linked_study_by_their_scenarios():
    run = marketsim.run(DAY)
    assert run.expected("stochastic", "prices")["main"].to_dict() == pytest.approx({1: 10, 2: 40}, abs=1e-3)
    assert list(run.table("stochastic", "prices", 2)["main"]) == pytest.approx([50, 10], abs=1e-3)


def test_a_sweep_sums_the_hours_of_a_point_that_links_nothing(report):
    hourly = {key: value for key, value in DAY.items() if key != "time"}
    hourly["system"] = {key: value for key, value in DAY["system"].items() if key != "storage"}
    hourly["sweep"] = {"variants": {"battery": {"system.storage": DAY["system"]["storage"]}}}
    cost = 500 + 0.75 * 3500 + 0.25 * 600
    assert f"expected cost is ${cost:,.0f} in baseline; it falls by $150 with battery" in report(
        marketsim.sweep(hourly)
    )


def test_the_first_sentence_says_what_gets_built(report):
    run = marketsim.run(PLANT)
    text = report(run)
    assert findings(View(run))[0].text == (
        "Without risk trading (raeq), investors build 20 MW less gas than the least-cost plan, and expected cost "
        "is $2,600/h (13%) higher."
    )
    assert "The least-cost plan builds 80 MW of gas" in text
    assert "the risk premium on the capital cost of what is built is 100% for plant" in text
    assert "the last MW of plant just earns its cost" in text
    assert "Expected unserved energy is 10 MWh/h" in text


def test_the_implied_cost_of_capital_repays_the_premium(report):
    """Over a life of one year, $220 repays $200 at 10%, and $440 at 120%."""
    costs = {"overnight_cost": 200 * 8760, "lifetime": 1, "discount_rate": 0.1}
    system = PLANT["system"] | {"units": [{"name": "plant", "capacity": 0, **costs}]}
    run = marketsim.run(PLANT | {"system": system, "time": {"hours": 8760}})
    assert "100% for plant (a cost of capital of 120%, against 10%)" in report(run)
    assert "expected cost is $22.8M/year (13%) higher" in report(run)


def test_an_auction_is_told_by_its_price_its_payer_and_the_gap_that_it_closes(report, tmp_path):
    run = marketsim.run(PLANT, tmp_path / "run", settings=AUCTION, report=False)
    text = report(run)
    assert "the capacity market buys 75 MW at $70/MW/h, for which consumers pay $5,250/h" in text
    assert "investors build 15 MW more gas than without" in text
    assert "5 MW less gas than the least-cost plan" in text
    # Welfare is minus cost and minus the owner's premium: 23,200 + 60 × 220 without, and 21,000 + 75 × 150 with it.
    share = (36_400 - 32_250) / (36_400 - 20_600)
    assert run.auction_gaps["share_closed"].item() == pytest.approx(share, abs=1e-4)
    assert f"closes {share:.0%} of the gap" in text
    assert marketsim.verify(tmp_path / "run")


def test_a_target_that_does_not_bind_is_given_no_effect(report):
    text = report(marketsim.run(PLANT, settings={"policy.auctions": [{"kind": "capacity", "target": 40}]}))
    assert "the target is met without a payment, so it has no effect" in text
    assert "holding the capacity market" not in text


def test_a_sweep_of_auctions_says_what_each_builds(report):
    text = report(marketsim.sweep(PLANT | {"sweep": {"variants": {"auction": AUCTION}}}))
    assert "with auction, investors build 15 MW more gas than in baseline" in text
    assert "buys 75 MW at $70/MW/h" in text


def test_market_power_is_told_by_markup_withholding_and_concentration(report):
    text = report(marketsim.run(COURNOT))
    price, competitive = 30 - 8 * 29 / 13, 30 - 8 * 29 / 9
    assert f"the mean price is ${price - competitive:.2f}/MWh" in text
    assert "all of it from market power" in text
    assert f"the markup is {1 - competitive / price:.0%} of the price" in text
    assert f"east withholds {29 / 9 - 29 / 13:.4f} MW" in text
    assert f"the HHI of output is 5,000. The lowest residual supply index is {10 / (58 / 13):.2f}" in text
    assert "Owners decide simultaneously" in text


def test_a_merger_moves_the_markup_by_points_and_is_no_owners_loss(report):
    """The monopoly makes 29/17 MW in each plant."""
    text = report(
        marketsim.sweep(COURNOT | {"sweep": {"variants": {"merger": {"policy.ownership": {"east": "west"}}}}})
    )
    before, after = (100 * (1 - (30 - 8 * 29 / 9) / (30 - 8 * 29 / parts)) for parts in (13, 17))
    assert f"the markup is {before:.2f}% in baseline; it rises by {after - before:.2f}" in text
    assert "points with merger" in text
    assert "the HHI is 5,000 in baseline; it rises by 5,000" in text
    assert "loses most" not in text


def test_a_price_rise_is_split_into_its_causes(report):
    run = marketsim.run(PLANT | {"conduct": {"agents": {"plant": {"price_response": 1}}}})
    split = run.market_power.set_index("measure").loc["mean_price"]
    # Competitive prices average the 220 that a MW costs, or the 440 that the averse owner asks.
    assert split["risk_aversion"] == pytest.approx(220, abs=0.01)
    # A neutral owner with market power still builds 80 MW, and asks $1 more for each of its mean 52 MW.
    assert "risk aversion alone adds $220/MWh, market power alone adds $52/MWh" in report(run)
