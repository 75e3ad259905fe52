"""What is stored of a linked market beyond any other: stores, capacities, auctions, and unserved energy."""

import numpy as np
import scipy  # it loads each of its parts on first use

from marketsim.certificate.investment import marginal_earnings, search_limits
from marketsim.certificate.linking import Lagrangian, Ramps
from marketsim.designs.auction import Certified
from marketsim.market.arrays import Array
from marketsim.market.assets import Expansion, annuity
from marketsim.market.market import Market
from marketsim.market.names import listed
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Investment, LinkedDispatch
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger

FORESIGHT = "Each store knows its whole scenario in advance, which overstates what a real one would earn."
SEARCH_LIMIT = "Where no max_capacity is given, the certificate compares capacities of up to"
_NOTICEABLE = 1e-5  # of the MW that move
_LEAST_RATE = -0.5


def horizon_tables(point: Certified) -> dict[str, Table]:
    ledger = point.ledger
    market = ledger.market
    dispatch = ledger.outcome.dispatch
    assert isinstance(dispatch, LinkedDispatch)
    fleet = market.fleet
    owners = [unit.owner for unit in fleet.units]
    tables = {
        "capacity": Table.of(
            {"asset": fleet.names, "owner": owners}, existing=_existing(market), mw=fleet.capacity, mwh=fleet.energy
        ),
        "asset_profits": Table({"scenario": market.scenarios}, fleet.names, ledger.scheduled_profits),
        "adequacy": Table.of(
            {"scenario": market.scenarios},
            probability=market.probability,
            unserved_energy=market.timeline.total(dispatch.shed).sum(axis=-1),
            loss_of_load_hours=market.timeline.sum(dispatch.shed.sum(axis=-1) > _NOTICEABLE * point.tolerances.reach),
            consumer_bill=ledger.consumer_bill,
        ),
    }
    if len(fleet.stores):
        tables["storage"] = Table.long(
            market.axes("scenario", "period", "store"),
            charge=dispatch.charge,
            discharge=dispatch.output[..., fleet.stores] + dispatch.charge,
            level=dispatch.level,
            water_value=dispatch.water_value,
        )
    if market.auctions and (investment := ledger.outcome.investment):
        tables["auctions"] = _auctions(ledger.outcome, investment)
    return tables


def horizon_figures(market: Market, tables: dict[str, Table]) -> dict[str, float]:
    figures = {
        name: float(market.probability @ tables["adequacy"][name]) for name in ("unserved_energy", "loss_of_load_hours")
    }
    return figures | {"capacity_built": float(np.maximum(market.fleet.capacity - _existing(market), 0).sum())}


def break_even(ledger: Ledger, measures: Array) -> Table:
    """What the last MW of each investable asset earns. `measures` (scenarios, agents) are those that owners build by.

    A store's MW comes with the MWh that it has for each. `risk_premium` is what the mean exceeds the owner's value by.
    """
    outcome = ledger.outcome
    market = outcome.market
    fleet = market.fleet
    assert outcome.investment
    places = np.flatnonzero(fleet.investable)
    units = [fleet.units[place] for place in places]
    rates = marginal_earnings(Lagrangian(outcome))
    paid = sum((transfer.rates(outcome) for transfer in ledger.transfers), rates)
    size = np.where(fleet.capacity > _NOTICEABLE * market.size, fleet.capacity, np.nan)
    stated = [unit.storage.duration if unit.storage else 0 for unit in fleet.units]
    hours = np.where(np.isnan(size), stated, fleet.energy / size)
    sales = np.broadcast_to(paid.sales, (len(market.scenarios), *market.credits.shape))
    weights = measures[:, market.owner]
    would_sell = np.einsum("su,sau->au", weights, sales) > 0
    sold = np.where(np.isnan(size), market.credits * would_sell, outcome.investment.sales / size)
    profit = (paid.capacity + hours * paid.energy + (sold * sales).sum(axis=1))[:, places]
    expansions = [unit.expansion for unit in units if unit.expansion]
    per_mw = np.array([each.capital_cost for each in expansions])
    per_mwh = np.array([each.energy_cost or 0 for each in expansions])
    capital = per_mw + per_mwh * hours[places]
    expected = market.probability @ profit
    valued = (weights[:, places] * profit).sum(axis=0)
    return Table.of(
        {"asset": [unit.name for unit in units], "owner": [unit.owner for unit in units]},
        built=(fleet.capacity - _existing(market))[places],
        capital_cost=capital,
        expected_earnings=expected + capital,
        risk_adjusted_earnings=valued + capital,
        risk_premium=expected - valued,
        discount_rate=[each.discount_rate if each.lifetime else np.nan for each in expansions],
        cost_of_capital=list(map(_cost_of_capital, expansions, hours[places], expected - valued)),
    )


def _cost_of_capital(expansion: Expansion, hours: float, premium: float) -> float:
    """The discount rate at which the annuity of a MW, with its `hours` of storage, would include the premium."""
    outlay = expansion.overnight_cost + hours * expansion.energy_overnight_cost
    lifetime = expansion.lifetime
    if not (lifetime and outlay):
        return np.nan
    payment = annuity(expansion.discount_rate, lifetime) + premium / (expansion.years * outlay)
    if payment <= annuity(_LEAST_RATE, lifetime):
        return np.nan
    return scipy.optimize.brentq(lambda rate: annuity(rate, lifetime) - payment, _LEAST_RATE, payment + 1)


def horizon_notes(point: Certified) -> list[str]:
    outcome = point.ledger.outcome
    market = outcome.market
    fleet = market.fleet
    notes = [*_ramp_notes(outcome), *_store_notes(outcome, _NOTICEABLE * point.tolerances.reach)]
    if any(unit.expansion and unit.expansion.most == np.inf for unit in fleet.units):
        mw, mwh = search_limits(market)
        apart = any(unit.expansion and unit.expansion.energy_cost is not None for unit in fleet.units)
        limit = f"{mw:,.0f} MW and {mwh:,.0f} MWh" if apart else f"{mw:,.0f} MW"
        notes.append(f"{SEARCH_LIMIT} {limit}.")
    return notes


def _existing(market: Market) -> Array:
    return np.array([unit.expansion.existing if unit.expansion else unit.capacity for unit in market.fleet.units])


def _auctions(outcome: Outcome, investment: Investment) -> Table:
    market = outcome.market
    paybacks = [
        market.probability @ market.timeline.total(auction.payback(market.fleet, outcome.dispatch.prices)) @ sales
        for auction, sales in zip(market.auctions, investment.sales, strict=True)
    ]
    sold = investment.sales.sum(axis=1)
    return Table.of(
        market.axes("auction"),
        price=investment.auction_prices,
        mw=sold,
        expected_payback=paybacks / np.where(sold > 0, sold, np.nan),
        net_payment=investment.auction_prices * sold - paybacks,
    )


def _store_notes(outcome: Outcome, noticeable: float) -> list[str]:
    fleet = outcome.market.fleet
    dispatch = outcome.dispatch
    assert isinstance(dispatch, LinkedDispatch)
    notes = []
    if len(fleet.stores) and len(outcome.market.scenarios) > 1:
        notes.append(FORESIGHT)
    both = np.minimum(dispatch.charge, dispatch.output[..., fleet.stores] + dispatch.charge) > noticeable
    lossy = fleet.storage_values("charge_efficiency") * fleet.storage_values("discharge_efficiency") < 1
    burning = (both & lossy & (outcome.unit_prices[..., fleet.stores] < -1e-3)).any(axis=(0, 1))
    if burning.any():
        names = listed(fleet.names[place] for place in fleet.stores[burning])
        notes.append(f"At negative prices, {names} charged and discharged at once, and was paid for the energy lost.")
    return notes


def _ramp_notes(outcome: Outcome) -> list[str]:
    """Why a price lies outside every offer: the largest such case in each direction."""
    market = outcome.market
    fleet = market.fleet
    if not len(fleet.ramping):
        return []
    assert isinstance(outcome.dispatch, LinkedDispatch)
    ramps = Ramps(outcome, outcome.dispatch)
    offers = fleet.marginal_cost(fleet.available)
    prices = outcome.unit_prices[..., ramps.places]
    highest = (offers + fleet.up_cost).max(axis=-1, keepdims=True)
    lowest = np.minimum(fleet.cost.min(axis=-1, keepdims=True), 0)
    above = np.where(prices < market.price_cap - 1e-3, np.minimum(prices - highest, ramps.surcharge), 0)
    below = np.minimum(lowest - prices, -ramps.surcharge)
    why_above = "more from {} would make it run in a neighbouring period too, where it loses money"
    why_below = "less from {} would keep it from the output that is needed in a neighbouring period"
    notes = []
    for gap, where, reason in ((above, "above every offer", why_above), (below, "below zero", why_below)):
        if gap.max() > 1e-3:
            scenario, period, unit = np.unravel_index(gap.argmax(), gap.shape)
            when = f"period {market.names['period'][period]}"
            if len(market.scenarios) > 1:
                when += f" of scenario {market.scenarios[scenario]}"
            why = reason.format(fleet.names[ramps.places[unit]])
            price = f"{prices[scenario, period, unit]:,.2f}"
            notes.append(f"A ramp limit puts the price {where}, at {price} per MWh in {when}: one MW {why}.")
    return notes
