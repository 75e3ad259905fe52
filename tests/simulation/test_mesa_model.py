"""`MarketModel`, as a Mesa user meets it."""

import gc
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import weakref

import mesa
import pandas as pd
import pytest
from trading_studies import duopoly

import marketsim
from marketsim.certificate.claims import RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.designs.stochastic import Stochastic
from marketsim.settlement.transfers import Premium

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


def played(days, *arguments, **keywords):
    model = marketsim.MarketModel(*arguments, **keywords)
    for _ in range(days):
        model.step()
    return model


def two_periods():
    scenarios = [{"period": period, "wind": mw * period} for period in (1, 2) for mw in (5, 20, 45)]
    return duopoly(uncertainty={"scenarios": scenarios})


@pytest.mark.parametrize("study", [duopoly(), two_periods()], ids=["one period", "two"])
@pytest.mark.parametrize("behaviours", ["equilibrium", "learner"])
def test_steps_give_the_days_of_simulate(study, behaviours):
    settings = {"simulation": {"behaviours": behaviours, "redraws": 0, "information_values": False}}
    simulation = marketsim.simulate(study, 12, designs=["raeq"], settings=settings)
    model = played(12, study, "raeq", **settings)
    pd.testing.assert_frame_equal(model.datacollector.get_table_dataframe("days"), simulation.days, check_dtype=False)
    days = model.datacollector.get_model_vars_dataframe()
    assert list(days.columns) == list(simulation.days.columns)
    assert list(days.cost) == pytest.approx(list(simulation.days.groupby("day").cost.sum()))
    payoffs = model.datacollector.get_agent_vars_dataframe().groupby("agent").payoff.sum()
    assert payoffs.to_dict() == pytest.approx(simulation.ledger.groupby("agent").payoff.sum().to_dict(), abs=1e-6)


def test_agents_hold_their_own_figures():
    model = played(1, duopoly(), "stochastic")
    east, wind, consumers = (model.participants[name] for name in ("east", "wind", "consumers"))
    kinds = marketsim.Generator, marketsim.RenewableOwner, marketsim.Consumers, marketsim.SystemOperator
    assert [type(agent) for agent in (east, wind, consumers, model.iso)] == list(kinds)
    assert isinstance(model, mesa.Model)
    assert east.precommitments["1"] == pytest.approx([model.today["precommitment"] / 2])
    assert east.deviation == pytest.approx(abs(east.output - east.precommitted))
    assert consumers.bill == pytest.approx(-consumers.payoff)
    assert sum(model.agents.get("payoff")) == pytest.approx(-model.today["cost"])


def test_rng_seeds_the_days_and_leaves_the_plan():
    first, again, other = (played(5, duopoly(), "raeq", rng=rng).datacollector.model_vars for rng in (1, 1, 2))
    assert first["cost"] == again["cost"] != other["cost"]
    assert first["precommitment"] == other["precommitment"]


def test_batch_run_has_a_row_for_each_agent_and_step():
    parameters = {"study": [duopoly()], "design": "raeq", "risk.default.cvar_weight": [0.0, 0.5]}
    batch = mesa.batch_run(
        marketsim.MarketModel, parameters, max_steps=3, data_collection_period=1, display_progress=False
    )
    days = pd.DataFrame(batch).groupby(["risk.default.cvar_weight", "day"])
    assert list(days.payoff.sum()) == pytest.approx(list(-days.cost.first()))
    assert days.precommitment.first()[0.0].max() > days.precommitment.first()[0.5].max() + 10


def test_classes_stand_for_names_in_the_model_and_in_simulate(tmp_path):
    class Steady(marketsim.Behaviour):
        def precommit(self, morning):
            return 11

    class Imitator(marketsim.Generator):
        def precommit(self, morning):
            return self.model.participants["east"].precommitments[self.period] + 1

    model = played(2, duopoly(), "raeq", behaviours={"east": Steady}, agents={"west": Imitator})
    assert isinstance(model.participants["west"], Imitator)
    assert model.today["precommitment"] == 23
    settings = {"simulation.behaviours": {"east": Steady, "west": Imitator}}
    simulation = marketsim.simulate(duopoly(), 3, tmp_path, designs=["raeq"], settings=settings, report=False)
    assert list(simulation.days.precommitment) == [23] * 3
    assert marketsim.verify(tmp_path)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"design": "raeqq"}, "Did you mean 'raeq'"),
        ({"risk__default__cvar_wieght": 1}, "cvar_weight"),
        ({"agents": {"east": dict}}, "subclass of marketsim.Behaviour"),
        ({"agents": {"nobody": marketsim.Generator}}, "no agent called 'nobody'"),
    ],
)
def test_bad_arguments_are_explained(keywords, complaint):
    with pytest.raises(marketsim.StudyError, match=complaint):
        marketsim.MarketModel(duopoly(), **keywords)


def test_a_new_designs_transfers_are_paid_on_simulated_days():
    class Bonus(Stochastic):
        def problem(self, market):
            return type(problem := super().problem(market))(
                market, problem.planner, charge=-5 * market.fleet.precommits
            )

        def transfers(self, market, solution):
            return [Premium(5)]

        def claims(self, market, solution):
            return [RealTimeClears(), NoRegret(neutral=True)]

    model = played(3, duopoly(), Bonus())
    assert model.today["status"] == "solved"
    assert model.iso.payoff == pytest.approx(-5 * model.today["precommitment"])


def test_a_model_is_freed():
    reference = weakref.ref(played(1, duopoly(), "stochastic"))
    gc.collect()
    assert reference() is None


@pytest.fixture
def page_address():
    with socket.socket() as probe:
        probe.bind(("localhost", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen([sys.executable, "-m", "marketsim", "viz", "--port", str(port)], start_new_session=True)
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("localhost", port)) == 0 or server.poll() is not None:
                    break
            time.sleep(0.2)
        yield f"http://localhost:{port}"
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


@pytest.mark.skipif(CHROMIUM is None or os.name == "nt", reason="it needs Chromium on PATH, and process groups")
def test_the_page_plays_days_and_its_slider_moves_the_equilibrium(page_address, tmp_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(page_address), lambda route: route.abort())
        page.goto(page_address)
        page.get_by_role("button", name="Step").click()
        page.get_by_text("against 97.8 MW in equilibrium").wait_for()
        page.screenshot(path=tmp_path / "page.png")
        weight = page.locator(".v-input", has_text="Weight on the worst days").get_by_role("slider")
        weight.press("Home")
        page.get_by_role("button", name="Reset").click()
        page.get_by_text("Press ▶ to play").wait_for()
        page.get_by_role("button", name="Step").click()
        page.get_by_text("against 121.8 MW in equilibrium").wait_for()
        assert page.locator("img[src^='data:image'], img[src^='blob']").count() == 1
