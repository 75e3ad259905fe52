"""Faults that show only in the finished markets."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketsim.inputs.errors import quoted, some
from marketsim.inputs.limits import check_problem_size
from marketsim.inputs.markets.building import MarketBuilder
from marketsim.inputs.markets.decisions import cournot_without_demand, unbounded_investments, unreachable_targets
from marketsim.inputs.markets.feasibility import impossible_schedules
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.sources import Uncertainty
from marketsim.market.market import Market, Snapshot
from marketsim.market.network import Network
from marketsim.market.timeline import WHOLE_HORIZON

_SINGULAR_FLOW = 1e8  # MW on a line, for each MW injected


def check_network(reader: Reader, network: Network) -> None:
    """Negative reactances can cancel the others, so that no injection decides the flows."""
    negative = [line.name for line in network.lines if line.susceptance < 0]
    if not negative:
        return
    injection = np.sin(np.arange(1.0, len(network.buses) + 1))[None]
    try:
        with np.errstate(all="ignore"):
            sound = bool(np.abs(network.flows(injection)).max() < _SINGULAR_FLOW)
    except RuntimeError:
        sound = False
    if not sound:
        message = f"the network is singular: the negative reactance of {some(negative)} cancels that of other lines."
        reader.fault(("system", "lines"), f"{message} Change one of them.")


def check_columns(reader: Reader, system: System, uncertainty: Uncertainty) -> bool:
    """Whether what scenarios and profiles set suits each unit."""
    faults = len(reader.faults)
    if uncertainty.linked and any(scenarios.period == WHOLE_HORIZON for scenarios in uncertainty.planning):
        reader.fault(("time",), f"in results, the period {quoted(WHOLE_HORIZON)} is the whole horizon. Rename yours.")
    if uncertainty.linked:
        size = system.components, len(uncertainty.planning[0]), len(uncertainty.planning)
        precommitting = sum(unit.precommits for unit in system.units)
        check_problem_size(*size, reader.place(("time",)), linked=True, precommitting=precommitting)
    for unit in system.units:
        place = system.unit_places[unit.name]
        if unit.investable and unit.name in uncertainty.varying:
            message = f"{quoted(unit.name)} can be built, so a column cannot give its available MW. Give their share"
            reader.fault(place, f"{message} of its capacity instead, as {quoted(f'{unit.name}.availability')}.")
        elif {unit.name, f"{unit.name}.availability"} <= {*uncertainty.planning[0].columns}:
            reader.fault(place, f"the scenarios give both {quoted(unit.name)} and its availability. Keep one.")
        column = f"{unit.name}.min_output"
        if uncertainty.linked and column in uncertainty.varying:
            floors = {scenarios.known.get(column, unit.min_output) for scenarios in uncertainty.planning}
            if len(floors) > 1:
                message = f"the min_output of {quoted(unit.name)} varies by period, and linked periods share one."
                reader.fault(place, f"{message} Give it one figure, or make what it must produce a negative load.")
    return len(reader.faults) == faults


def check_ranges(reader: Reader, builder: MarketBuilder, markets: Sequence[Snapshot]) -> bool:
    """Once no unit's available MW is below its minimum, each has a precommitment that it can always honour."""
    reported: set[str] = set()
    for market in markets:
        fleet = market.fleet
        for position in np.flatnonzero(fleet.available.min(axis=0) < fleet.min_output):
            unit = fleet.units[position]
            scenario = fleet.available[:, position].argmin()
            if unit.commitment or unit.name in reported:
                continue
            reported.add(unit.name)
            reader.fault(
                builder.system.unit_places[unit.name],
                f"{quoted(unit.name)} has {fleet.available[scenario, position]:g} MW available in period "
                f"{market.period}, scenario {market.scenarios[scenario]}, below its min_output of "
                f"{unit.min_output:g} MW. Lower min_output.",
            )
    return not reported


def check_horizons(reader: Reader, builder: MarketBuilder, horizons: Sequence[Market]) -> None:
    places = builder.system.unit_places
    entries = builder.conduct.entries(builder.system.sellers)
    faults = len(reader.faults)
    for market in horizons:
        if market.timeline.linked:
            for name, message in (
                *impossible_schedules(market),
                *unbounded_investments(market),
                *_decided_early(market),
            ):
                reader.fault(places[name], message)
        for index, message in unreachable_targets(market):
            reader.fault(("policy", "auctions", index), message)
        for owner, message in cournot_without_demand(market):
            reader.fault(("conduct", *entries[owner]), message)
        if len(reader.faults) > faults:
            return


def _decided_early(market: Market) -> Iterator[tuple[str, str]]:
    """A period whose length depends on the scenario is not the same time in each, so nothing can be fixed for it."""
    if market.timeline.scenario_hours is None:
        return
    for unit in market.fleet.units:
        remedy = (
            "Remove its deviation costs and limits" if unit.precommits else "Add `ignore: [commitment]` to `system`"
        )
        if unit.precommits or unit.commitment:
            what = "precommit" if unit.precommits else "be committed"
            message = f"{quoted(unit.name)} cannot {what} for periods whose `hours` are given by scenario."
            yield unit.name, f"{message} {remedy}, or give the hours under time.periods."
