"""Whether each unit and store can get through a linked horizon, whatever the others do."""

from collections.abc import Iterator

import numpy as np

from marketsim.inputs.errors import quoted
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.schedule import SwitchingLimits
from marketsim.market.units import Unit

Finding = tuple[str, str]  # a unit or store, and why it cannot

_SLACK = 1e-9
_VERY_LARGE = 1e12  # MW


def impossible_schedules(market: Market) -> Iterator[Finding]:
    for place, unit in enumerate(market.fleet.units):
        if unit.storage:
            messages = [_unreachable_level(market, place)]
        else:
            largest, available = _at_its_largest(market, place)
            messages = [_ramp_fault(market, largest, available), _min_up_fault(market, unit, available)]
        yield from ((unit.name, message) for message in messages if message)


def _at_its_largest(market: Market, place: int) -> tuple[Unit, Array]:
    """With its available MW (scenarios, periods)."""
    unit = market.fleet.units[place]
    if not unit.expansion:
        return unit, market.fleet.available[..., place]
    most = min(unit.expansion.most, _VERY_LARGE)
    return unit.built(most, 0.0), market.fleet.available_share[..., place] * most


def _where(market: Market, scenario: int, period: int) -> str:
    text = f"period {market.timeline.periods[period].name}"
    return f"{text}, scenario {market.scenarios[scenario]}" if len(market.scenarios) > 1 else text


def _hours(market: Market) -> tuple[Array, Array]:
    """Each period's length, and the hours from its block's start to its end: both (scenarios, periods)."""
    timeline = market.timeline
    hours = np.broadcast_to(timeline.hours, (len(market.scenarios), len(timeline)))
    elapsed = hours.cumsum(axis=1)
    return hours, elapsed - np.maximum.accumulate(np.where(timeline.first, elapsed - hours, 0), axis=1)


def _ramp_fault(market: Market, unit: Unit, available: Array) -> str:
    """Without an initial output, a unit can always stay at its minimum."""
    if unit.initial_output is None or not unit.ramps:
        return ""
    hours, elapsed = _hours(market)
    start = f"{quoted(unit.name)} starts at {unit.initial_output:g} MW"
    slack = _SLACK * max(abs(unit.initial_output), 1)
    too_low = unit.initial_output + unit.ramp_up * elapsed < unit.min_output - slack
    if too_low.any() and not unit.commitment:
        return (
            f"{start}, and at {unit.ramp_up:g} MW an hour cannot reach its min_output of {unit.min_output:g} MW in "
            f"{_where(market, *np.argwhere(too_low)[0])}. Raise initial_output or ramp_up."
        )
    least = unit.initial_output - unit.ramp_down * elapsed
    too_high = least > available + slack
    if unit.commitment and market.timeline.scenario_hours is None and too_high.any():
        too_high &= least + unit.ramp_down * hours > SwitchingLimits.of(unit, market.timeline).stop
    if not too_high.any():
        return ""
    scenario, period = np.argwhere(too_high)[0]
    return (
        f"{start}, and at {unit.ramp_down:g} MW an hour can only fall to {least[scenario, period]:g} MW by "
        f"{_where(market, scenario, period)}, where {available[scenario, period]:g} MW are available. "
        "Lower initial_output, or raise ramp_down."
    )


def _min_up_fault(market: Market, unit: Unit, available: Array) -> str:
    if not unit.commitment or not 0 < unit.commitment.initial_hours < unit.commitment.min_up:
        return ""
    hours, elapsed = _hours(market)
    left = unit.commitment.min_up - unit.commitment.initial_hours
    short = (elapsed - hours < left - _SLACK) & (available < unit.min_output)
    if not short.any():
        return ""
    scenario, period = np.argwhere(short)[0]
    return (
        f"{quoted(unit.name)} must stay on for {left:g} more hour(s), but has {available[scenario, period]:g} MW "
        f"available in {_where(market, scenario, period)}, below its min_output of {unit.min_output:g} MW. "
        "Raise initial_hours, or lower min_up."
    )


def _unreachable_level(market: Market, place: int) -> str:
    """A store that can be built is tried where it fills soonest: with the least MWh, and the least or the most MW."""
    unit = market.fleet.units[place]
    assert unit.storage
    storage = unit.storage
    if storage.initial is None or storage.final <= (0 if storage.standing_loss else storage.initial):
        return ""
    fullest = max((_fullest(market, place, *size) for size in _sizes(unit)), key=np.min)
    scenario, period = np.unravel_index(fullest.argmin(), fullest.shape)
    if fullest[scenario, period] >= storage.final - _SLACK:
        return ""
    return (
        f"{quoted(unit.name)} cannot end at {100 * storage.final:g}% of full. From {100 * storage.initial:g}%, and "
        f"charging all that it can, it holds {100 * fullest[scenario, period]:.4g}% after "
        f"{_where(market, int(scenario), int(period))}. Lower `final`, or raise `initial`."
    )


def _sizes(unit: Unit) -> list[tuple[float, float]]:
    assert unit.storage
    if not (expansion := unit.expansion):
        return [(unit.capacity, unit.storage.energy)]
    sizes = [expansion.least, min(expansion.most, _VERY_LARGE)]
    if expansion.energy_cost is None:
        return [(mw, mw * unit.storage.duration) for mw in sizes]
    return [(mw, max(expansion.least_energy, mw * expansion.min_duration)) for mw in sizes]


def _fullest(market: Market, place: int, capacity: float, energy: float) -> Array:
    """The largest share of full (scenarios, periods) at the end of each block, and 1 in the other periods."""
    storage = market.fleet.units[place].storage
    assert storage and storage.initial is not None
    hours, _ = _hours(market)
    levels = np.ones(hours.shape)
    if not energy:
        return levels
    inflow = 0.0 if market.fleet.inflow is None else market.fleet.inflow[..., place]
    gains = hours * (storage.charge_efficiency * storage.charge_share * capacity + inflow) / energy
    kept = (1 - storage.standing_loss) ** hours
    for period, first in enumerate(market.timeline.first):
        before = storage.initial if first else levels[:, period - 1]
        levels[:, period] = np.minimum(kept[:, period] * before + gains[:, period], 1)
    return np.where(market.timeline.last, levels, 1)
