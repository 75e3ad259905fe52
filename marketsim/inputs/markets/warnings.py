"""What is allowed in a finished market, but is unlikely to be meant."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from marketsim.designs.base import Design
from marketsim.inputs.errors import some
from marketsim.inputs.markets.assets import HOURS_A_YEAR, years_of
from marketsim.inputs.markets.building import MarketBuilder
from marketsim.inputs.markets.ownership import successors
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.market.market import Market


def warn(reader: Reader, builder: MarketBuilder, markets: Sequence[Market], designs: Mapping[str, Design]) -> None:
    system = builder.system
    first = markets[0]
    fleet = first.fleet
    warnings = reader.warnings
    most = np.max([market.fleet.available.max(axis=(0, 1)) for market in markets], axis=0)
    for unit, peak in zip(fleet.units, most, strict=True):
        if peak > unit.capacity + 1e-9 * abs(unit.capacity):
            warnings.append(f"{unit.name} has up to {peak:g} MW available, above its capacity of {unit.capacity:g} MW.")
    two_stage = [design for design in designs.values() if design.two_stage]
    decides = fleet.precommits | fleet.investable | fleet.values("commitment", bool)
    if two_stage and not decides.any() and not first.conduct and (len(two_stage) > 1 or not first.timeline.linked):
        warnings.append(
            "No unit precommits, since none has a deviation cost or limit, so the two-stage designs coincide. "
            "Set up_cost and down_cost, for instance under system.unit_defaults."
        )
    elif len(two_stage) > 1 and not first.conduct and all(len(market.scenarios) == 1 for market in markets):
        warnings.append("There is one scenario, so the two-stage designs coincide. Add an `uncertainty:` section.")
    if dear := [row.name for row in system.units if row.capacity_range[1] > 0 and row.cost > first.price_cap]:
        warnings.append(f"Load is shed before {some(dear)} can run: the cost is above the cap of {first.price_cap:g}.")
    if eager := [row for row in system.loads if row.elasticity and row.choke_price > first.price_cap]:
        warnings.append(
            f"In a shortage, prices can pass the cap of {first.price_cap:g}: a load with an elasticity is never shed, "
            f"and {some(row.name for row in eager)} would pay up to {max(row.choke_price for row in eager):,g}."
        )
    if first.price_cap > first.voll:
        warnings.append(f"The price cap ({first.price_cap:g}) is above the value of lost load ({first.voll:g}).")
    zero = np.count_nonzero(np.concatenate([market.loads.demand for market in markets]), axis=(0, 1)) == 0
    fixed = [row for row in system.loads if not row.elasticity]
    if unset := [r.name for r, idle in zip(fixed, zero, strict=True) if idle and "demand" not in r.model_fields_set]:
        warnings.append(f"No demand is given for {some(unset)}, so it is 0 MW.")
    warnings += _island_warnings(first)
    warnings += _horizon_warnings(builder, first)
    warnings += _empty_sellers(first)
    warnings += _conduct_warnings(builder, first, designs)
    warnings += _idle_levers(builder.policy, system, first)


def _horizon_warnings(builder: MarketBuilder, market: Market) -> Iterator[str]:
    hours = builder.hours
    totals = market.timeline.duration.sum(axis=-1)
    if np.ptp(totals) > 0.01 * hours:
        yield f"The scenarios last from {totals.min():,g} to {totals.max():,g} hours, so their costs do not compare."
    if len(market.fleet.stores) and market.timeline.first.all():
        yield "No period follows another within a block, so a store has no time in which to move energy."
    if years_of(hours) == 1:
        return
    built = [row for row in builder.system.assets if row.investable and row.name in market.fleet.names]
    start = f"The horizon counts {hours:,g} hours, and a year has {HOURS_A_YEAR:,}."
    if stated := [row.name for row in built if row.capital_cost]:
        remedy = "If it is for a year, give time.periods weights that make up the year."
        yield f"{start} The capital_cost of {some(stated)} is charged in full for those hours. {remedy}"
    if yearly := [row.name for row in built if row.capital_cost is None]:
        share = f"{years_of(hours):.4g} times the yearly cost of {some(yearly)} is charged"
        yield f"{start} So {share}, as though the whole year were like those hours."


def _empty_sellers(market: Market) -> Iterator[str]:
    plans = [unit.expansion for unit in market.fleet.units]
    hollow = [bool(plan and plan.energy_cost is not None and not plan.min_duration) for plan in plans]
    for auction in market.auctions:
        if names := [market.fleet.names[i] for i in np.flatnonzero(hollow * auction.credit)]:
            yield (
                f"{some(names)} can build MW with no energy to store, and sell them in the auction {auction.name}. "
                "Set min_duration, or leave such a store out of the sellers."
            )


def _conduct_warnings(builder: MarketBuilder, market: Market, designs: Mapping[str, Design]) -> Iterator[str]:
    before = builder.conduct.strategic(builder.stated.sellers)
    for owner, heirs in successors(builder.stated, builder.system).items():
        if owner in before and (takers := [heir for heir in heirs if heir not in market.conduct]):
            yield f"{owner} had market power, but {some(takers)}, who takes it over, has none. Name it under `conduct`."
    if market.conduct and not any(design.strategic for design in designs.values()):
        yield "`conduct` has no effect, since every design here is competitive. Add an equilibrium, such as raeq."


def _island_warnings(market: Market) -> list[str]:
    network = market.network
    if len(network.references) == 1:
        return []
    linked = {network.island[bus] for link in network.links for bus in (link.source, link.target)}
    supplied = set(network.island[market.fleet.bus])
    loaded = set(network.island[market.loads.bus])
    loaded |= set(network.island[market.fleet.bus[market.fleet.min_output < 0]])
    warnings = []
    for islands, lacking in ((loaded - supplied, "a unit, so load there is shed"), (supplied - loaded, "a load")):
        if buses := [network.buses[bus] for bus in np.flatnonzero(np.isin(network.island, list(islands - linked)))]:
            warnings.append(f"No line joins {'bus' if len(buses) == 1 else 'buses'} {some(buses)} to {lacking}.")
    return warnings


def _idle_levers(policy: PolicySection, system: System, market: Market) -> Iterator[str]:
    fleet = market.fleet
    renewable = market.fleet.values("renewable", bool).any()
    plans = [unit.expansion for unit in fleet.units if unit.renewable]
    scaled = any(plan is None or plan.existing or plan.least or plan.most < np.inf for plan in plans)
    idle = {
        "carbon_price": (fleet.values("emission_rate").any(), "no unit has an emission_rate"),
        "renewable_subsidy": (renewable, "no unit is a renewable"),
        "renewable_scale": (
            scaled,
            "no renewable has a capacity or a limit" if renewable else "no unit is a renewable",
        ),
        "precommitment_payment": (fleet.precommits.any(), "no unit precommits"),
        "deviation_cost_scale": (any(u.up_cost or u.down_cost for u in system.units), "no unit has a deviation cost"),
        "line_upgrades": (bool(policy.upgrades(system)), "those lines have no limit"),
        "forecast_error_scale": (len(market.scenarios) > 1, "there is one scenario"),
    }
    for lever, (acts, reason) in idle.items():
        if not acts and getattr(policy, lever) != PolicySection.model_fields[lever].default:
            yield f"policy.{lever} has no effect, since {reason}."
