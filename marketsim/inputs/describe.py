"""What `marketsim check` shows: all that was read, and all that was left out."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from marketsim.inputs.errors import counted, some
from marketsim.inputs.series.series import STEP
from marketsim.inputs.study import Study
from marketsim.market.arrays import Array
from marketsim.market.market import COURNOT, Market
from marketsim.market.units import Unit

_WIDTH = 80
_MARGIN = 13
_MOST_ROWS = 12


def describe(study: Study) -> str:
    sections = {
        "Study": [study.name, study.description],
        "Network": _network(study.markets[0]),
        "Time": _time(study.horizons[0]),
        "Units": _units(study.horizons[0]),
        "Storage": _storage(study.horizons[0]),
        "Investment": [text.replace("$", study.currency) for text in _investment(study.horizons[0])],
        "Balance": _balance(study),
        "Scenarios": _scenarios(study),
        "History": _history(study),
        "Agents": _agents(study.markets[0]),
        "Conduct": [text.replace("$", study.currency) for text in _conduct(study)],
        "Prices": [_prices(study.markets[0]).replace("$", study.currency)],
        "Policy": study.policy.described(),
        "Designs": [", ".join(n if n == d.name else f"{n} ({d.name})" for n, d in study.designs.items())],
        "Ignored": [text.removeprefix("Ignored ") for text in study.assumptions if text.startswith("Ignored ")],
        "Assumptions": [text for text in study.assumptions if not text.startswith("Ignored ")],
        "Warnings": study.warnings,
    }
    return "\n".join(line for title, texts in sections.items() for line in _section(title, texts))


def _section(title: str, texts: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH - _MARGIN, subsequent_indent="  ", break_on_hyphens=False)
    lines = [line for text in texts for line in wrapper.wrap(text)]
    return [("" if index else title).ljust(_MARGIN) + line for index, line in enumerate(lines)]


def _mw(figure: float | Array) -> str:
    value = float(figure)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _network(market: Market) -> list[str]:
    network = market.network
    limited = int((np.isfinite(network.max_flow) | np.isfinite(network.min_flow)).sum())
    parts = [counted(len(network.buses), "bus"), counted(len(network.lines), "line")]
    parts[1] += f" ({limited:,} limited)" if network.lines else ""
    parts += [counted(len(network.links), "link")] if network.links else []
    lines = [", ".join([*parts, counted(len(network.references), "island")])]
    return lines + _islands(market) if len(network.references) > 1 else lines


def _islands(market: Market) -> list[str]:
    network = market.network
    count = len(market.network.references)
    supply = np.bincount(network.island[market.fleet.bus], market.probability @ market.fleet.available, count)
    demand = np.bincount(network.island, market.probability @ market.demand, count)
    sizes = np.bincount(network.island)
    rows = [
        f"island of bus {network.buses[bus]}: {counted(size, 'bus')}, {_mw(most)} MW for a load of {_mw(load)} MW"
        for bus, size, most, load in zip(network.references, sizes, supply, demand, strict=True)
    ]
    return _first(rows)


def _first(rows: list[str]) -> list[str]:
    return rows if len(rows) <= _MOST_ROWS + 1 else [*rows[:_MOST_ROWS], f"and {len(rows) - _MOST_ROWS:,} more"]


def _time(market: Market) -> list[str]:
    timeline = market.timeline
    if not timeline.linked:
        return []
    lengths = f"{_span(timeline.hours)} h" + (", by scenario" if timeline.scenario_hours is not None else "")
    blocks = f", in {counted(int(timeline.first.sum()), 'block')}" if timeline.first.sum() > 1 else ""
    weights = f", with weights of {_span(timeline.weight)}" if (timeline.weight != 1).any() else ""
    return [
        f"{counted(len(timeline), 'linked period')} of {lengths}{blocks}{weights}",
        f"a horizon of {_span(timeline.duration.sum(axis=-1))} h, over which each agent's risk is measured",
    ]


def _span(values: Array) -> str:
    return " to ".join(dict.fromkeys([_mw(values.min()), _mw(values.max())]))


def _storage(market: Market) -> list[str]:
    rows = []
    for place in market.fleet.stores:
        unit = market.fleet.units[place]
        assert unit.storage
        storage = unit.storage
        parts = [f"{_mw(unit.capacity)} MW", f"{_mw(storage.energy)} MWh"]
        returned = storage.charge_efficiency * storage.discharge_efficiency
        parts.append(f"{returned:.0%} round trip" if storage.charge_share else "never charged")
        if market.fleet.inflow is not None and market.fleet.inflow[..., place].any():
            parts.append(
                f"mean inflow {_mw(market.probability @ market.timeline.average(market.fleet.inflow[..., place]))} MW"
            )
        ends = "" if storage.initial is None else f"from {storage.initial:.0%} full to at least {storage.final:.0%}"
        rows.append(f"{unit.name}: {', '.join(parts)}, {ends or 'cyclic'}")
    foresight = ["a store foresees the whole of its scenario"] if rows and len(market.scenarios) > 1 else []
    return _first(rows) + foresight


def _investment(market: Market) -> list[str]:
    rows = _first([_expansion(unit) for unit in market.fleet.units if unit.expansion])
    return ["costs are for the whole horizon", *rows] if rows else []


def _expansion(unit: Unit) -> str:
    assert unit.expansion
    expansion = unit.expansion
    most = f"to {_mw(expansion.most)} MW" if expansion.most < np.inf else "MW or more"
    text = f"{unit.name}: {_mw(expansion.least)} {most}, at {_mw(expansion.capital_cost)} $/MW"
    if expansion.energy_cost is not None:
        text += f" and {_mw(expansion.energy_cost)} $/MWh"
    elif unit.storage:
        text += f" with {unit.storage.duration:g} h"
    return f"{text}; {_mw(expansion.existing)} MW exist" if expansion.existing else text


def _conduct(study: Study) -> list[str]:
    first = study.horizons[0]
    if not first.conduct:
        return []
    responses = np.concatenate([market.price_response for market in study.horizons])
    groups = defaultdict(list)
    for owner, conduct in first.conduct.items():
        response = f"a price response of {_span(responses[..., first.agents.index(owner)])} $/MWh for each MW"
        groups[f"cournot, with {response}" if conduct == COURNOT else response].append(owner)
    return _first([f"{some(owners)}: {text}" for text, owners in groups.items()])


def _units(market: Market) -> list[str]:
    fleet = market.fleet.select(np.flatnonzero(~market.fleet.values("storage", bool)))
    capacity = defaultdict[str, float](float)
    for unit in fleet.units:
        capacity[unit.type] += unit.capacity
    kinds = {"precommitting": fleet.precommits, "renewable": fleet.values("renewable", bool)}
    kinds["price-responsive load"] = fleet.min_output < 0
    kinds |= {"ramp-limited": fleet.values("ramps", bool), "committable": fleet.values("commitment", bool)}
    detail = ", ".join(f"{chosen.sum():,} {kind}" for kind, chosen in kinds.items() if chosen.any())
    summary = f"{counted(len(fleet), 'unit')} with {_mw(sum(capacity.values()))} MW of capacity"
    types = some((f"{kind or 'other'} {_mw(mw)}" for kind, mw in capacity.items()), _MOST_ROWS)
    return [f"{summary}: {detail}" if detail else summary, f"MW by type: {types}" if any(capacity) else ""]


def _balance(study: Study) -> list[str]:
    demand = np.concatenate([market.loads.demand.sum(axis=1) for market in study.markets])
    supply = np.concatenate([market.fleet.available.sum(axis=1) for market in study.markets])
    weights = _weights(study)
    fleet = study.markets[0].fleet
    margin = supply - demand
    must_run = np.maximum(fleet.min_output[~fleet.values("commitment", bool)], 0).sum()
    elastic = [load.name for load in study.parts.builder.system.loads if load.elasticity]
    short = f"; demand exceeds supply with probability {weights[margin < 0].sum():.3g}" if margin.min() < 0 else ""
    if fleet.investable.any():
        short = ", before anything is built"
    return [
        f"{counted(len(study.markets[0].loads.names), 'load')} of {_spread(demand, weights)}",
        f"and {some(elastic)}, whose demand responds to price" if elastic else "",
        f"available capacity of {_spread(supply, weights)}" + (", with stores" if len(fleet.stores) else ""),
        f"smallest margin {_mw(margin.min())} MW{short}",
        f"minimum outputs total {_mw(must_run)} MW" if must_run else "",
    ]


def _weights(study: Study) -> Array:
    """Of each scenario in each period, period by period."""
    weights = [(market.probability[:, None] * market.timeline.shares).T.ravel() for market in study.horizons]
    return np.concatenate(weights) / len(study.horizons)


def _spread(values: Array, weights: Array) -> str:
    varying = f" on average ({_mw(values.min())} to {_mw(values.max())})" if np.ptp(values) else ""
    return f"{_mw(weights @ values)} MW{varying}"


def _scenarios(study: Study) -> list[str]:
    uncertainty = study.parts.uncertainty
    counts = sorted({len(market.scenarios) for market in study.markets})
    number = counted(counts[0], "scenario") if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,} scenarios"
    sources = {"distributions": f", from distributions with seed {study.seed}", "history": ", from a history"}
    source = ", from a table" if uncertainty.table else sources.get(uncertainty.source, "")
    periods = f"each of {len(study.markets):,} periods" if len(study.markets) > 1 else "1 period"
    extent = f"over {len(study.markets):,} periods" if len(study.horizons) < len(study.markets) else f"in {periods}"
    rows = _first([_statistics(name, *figures) for name, figures in _varying(study).items()])
    title = "over all periods" if len(study.markets) > 1 else "what varies"
    header = f"{title:<22}{'mean':>11}{'std':>11}{'min':>11}{'max':>11}" if rows else ""
    if study.sampled and uncertainty.section.replications is not None:
        source += f", and {counted(uncertainty.section.replications, 'further sample')}"
    return [f"{number} {extent}{source}", header, *rows]


def _history(study: Study) -> list[str]:
    if not (history := study.parts.uncertainty.history):
        return []
    series = history.series
    clock = f"times and days are those of {series.clock}" if series.clock.anchored else "times are as written"
    cleared = f"clears {counted(history.hours, 'hour')} from {series.clock.spelt_one(history.start)}"
    hours = (series.times[-1] - series.times[0]) // STEP + 1
    covered = f"{series.has_forecast.sum():,} of the {counted(hours, 'hour')} that it spans have every forecast"
    return [f"{cleared}; {clock}", covered, *series.readings]


def _varying(study: Study) -> dict[str, tuple[Array, Array]]:
    """The figures that differ among the scenarios of some period, with their weights."""
    if all(len(market.scenarios) == 1 for market in study.markets):
        return {}
    tables = [_figures(market) for market in study.horizons]
    weights = _weights(study)
    names = [name for name in tables[0] if any(np.ptp(table[name], axis=1).any() for table in tables)]
    return {name: (np.concatenate([table[name].ravel() for table in tables]), weights) for name in names}


def _figures(market: Market) -> dict[str, Array]:
    """Each (periods, scenarios), by its column."""
    fleet = market.fleet
    figures = dict(zip(fleet.names, fleet.available.T, strict=True))
    for place in np.flatnonzero(fleet.investable):
        del figures[fleet.names[place]]
        figures[f"{fleet.names[place]}.availability"] = fleet.available_share.T[place]
    figures |= dict(zip(market.loads.names, market.loads.demand.T, strict=True))
    for key in ("cost", "quadratic_cost", "inflow"):
        if (values := getattr(fleet, key)) is not None:
            figures |= {f"{name}.{key}": own for name, own in zip(fleet.names, values.T, strict=True)}
    return figures


def _statistics(name: str, values: Array, weights: Array) -> str:
    mean = weights @ values
    figures = (mean, np.sqrt(weights @ (values - mean) ** 2), values.min(), values.max())
    return f"{name if len(name) < 23 else name[:19] + '...':<22}" + "".join(f"{_mw(value):>11}" for value in figures)


def _agents(market: Market) -> list[str]:
    groups: dict[str, list[str]] = defaultdict(list)
    for agent, attitude in market.attitudes.items():
        own_beliefs = not np.array_equal(getattr(attitude, "probability", market.probability), market.probability)
        groups[attitude.describe() + (", under its own beliefs" if own_beliefs else "")].append(agent)
    return [counted(len(market.agents), "agent"), *_first([f"{some(names)}: {text}" for text, names in groups.items()])]


def _prices(market: Market) -> str:
    return f"{market.price_floor:,g} to {market.price_cap:,g} $/MWh; lost load costs {market.voll:,g} $/MWh"
