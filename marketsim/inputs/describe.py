"""What `marketsim check` shows: all that was read, and all that was left out."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from marketsim.inputs.errors import counted, some
from marketsim.inputs.series.series import STEP
from marketsim.inputs.study import Study
from marketsim.market.arrays import Array
from marketsim.market.market import Market

_WIDTH, _MARGIN, _MOST_ROWS = 80, 13, 12


def describe(study: Study) -> str:
    sections = {
        "Study": [study.name, study.description],
        "Network": _network(study.markets[0]),
        "Units": _units(study.markets[0]),
        "Balance": _balance(study),
        "Scenarios": _scenarios(study),
        "History": _history(study),
        "Agents": _agents(study.markets[0]),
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
    network, count = market.network, len(market.network.references)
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


def _units(market: Market) -> list[str]:
    fleet, capacity = market.fleet, defaultdict[str, float](float)
    for unit in fleet.units:
        capacity[unit.type] += unit.capacity
    kinds = {"precommitting": fleet.precommits, "renewable": fleet.values("renewable", bool)}
    kinds["price-responsive load"] = fleet.min_output < 0
    detail = ", ".join(f"{chosen.sum():,} {kind}" for kind, chosen in kinds.items() if chosen.any())
    summary = f"{counted(len(fleet), 'unit')} with {_mw(sum(capacity.values()))} MW of capacity"
    types = some((f"{kind or 'other'} {_mw(mw)}" for kind, mw in capacity.items()), _MOST_ROWS)
    return [f"{summary}: {detail}" if detail else summary, f"MW by type: {types}" if any(capacity) else ""]


def _balance(study: Study) -> list[str]:
    demand = np.concatenate([market.loads.demand.sum(axis=1) for market in study.markets])
    supply = np.concatenate([market.fleet.available.sum(axis=1) for market in study.markets])
    weights = np.concatenate([market.probability for market in study.markets]) / len(study.markets)
    margin, must_run = supply - demand, np.maximum(study.markets[0].fleet.min_output, 0).sum()
    short = f"; demand exceeds supply with probability {weights[margin < 0].sum():.3g}" if margin.min() < 0 else ""
    return [
        f"{counted(len(study.markets[0].loads.names), 'load')} of {_spread(demand, weights)}",
        f"available capacity of {_spread(supply, weights)}",
        f"smallest margin {_mw(margin.min())} MW{short}",
        f"minimum outputs total {_mw(must_run)} MW" if must_run else "",
    ]


def _spread(values: Array, weights: Array) -> str:
    varying = f" on average ({_mw(values.min())} to {_mw(values.max())})" if np.ptp(values) else ""
    return f"{_mw(weights @ values)} MW{varying}"


def _scenarios(study: Study) -> list[str]:
    uncertainty, counts = study.parts.uncertainty, sorted({len(market.scenarios) for market in study.markets})
    number = counted(counts[0], "scenario") if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,} scenarios"
    sources = {"distributions": f", from distributions with seed {study.seed}", "history": ", from a history"}
    source = ", from a table" if uncertainty.table else sources.get(uncertainty.source, "")
    periods = f"each of {len(study.markets):,} periods" if len(study.markets) > 1 else "1 period"
    rows = _first([_statistics(name, *figures) for name, figures in _varying(study).items()])
    title = "over all periods" if len(study.markets) > 1 else "what varies"
    header = f"{title:<22}{'mean':>11}{'std':>11}{'min':>11}{'max':>11}" if rows else ""
    if study.sampled and uncertainty.section.replications is not None:
        source += f", and {counted(uncertainty.section.replications, 'further sample')}"
    return [f"{number} in {periods}{source}", header, *rows]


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
    tables = [_figures(market) for market in study.markets]
    weights = np.concatenate([market.probability for market in study.markets]) / len(study.markets)
    names = [name for name in tables[0] if any(np.ptp(table[name]) for table in tables)]
    return {name: (np.concatenate([table[name] for table in tables]), weights) for name in names}


def _figures(market: Market) -> dict[str, Array]:
    fleet = market.fleet
    names = [
        *fleet.names,
        *market.loads.names,
        *(f"{n}.{key}" for key in ("cost", "quadratic_cost") for n in fleet.names),
    ]
    values = np.hstack([fleet.available, market.loads.demand, fleet.cost, fleet.quadratic_cost])
    return dict(zip(names, values.T, strict=True))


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
