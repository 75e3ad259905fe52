"""One pass from a document to the parts of a study, collecting every fault on the way."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Design, Fault
from marketsim.inputs.markets import checks as market_checks
from marketsim.inputs.markets import warnings
from marketsim.inputs.markets.building import MarketBuilder, build_network, horizons_of
from marketsim.inputs.schema.attitudes import Attitudes, read_attitudes
from marketsim.inputs.schema.conduct import ConductSection
from marketsim.inputs.schema.designs import read_designs
from marketsim.inputs.schema.fields import as_folder_name
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.schema.sections import MarketSection, Outline
from marketsim.inputs.schema.simulation import SimulationSection
from marketsim.inputs.schema.sweep import SweepSection
from marketsim.inputs.system.reading import System, read_system
from marketsim.inputs.system.unlimited import with_finite_ranges
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.sources import Uncertainty, read_uncertainty
from marketsim.market.market import Market, Snapshot

# A grid file alone has no value of lost load. This multiple of its dearest cost keeps shedding a last resort.
_BARE_GRID_VOLL_FACTOR = 1000


@dataclass(frozen=True, eq=False)
class Parts:
    name: str
    outline: Outline
    prices: MarketSection
    builder: MarketBuilder
    uncertainty: Uncertainty
    markets: tuple[Snapshot, ...]
    designs: dict[str, Design]
    design_entries: list[dict[str, Any]]
    solver: SolverOptions
    sweep: SweepSection | None
    simulation: SimulationSection


def assemble(reader: Reader) -> Parts:
    data = reader.document.data
    outline = reader.validate(Outline, dict(data), ()) or Outline()
    reader.assumptions += outline.assumptions
    system = _system(reader)
    attitudes = read_attitudes(reader)
    if system and system.unlimited:
        system = _bounded(reader, system, outline.seed, attitudes)
    uncertainty = read_uncertainty(reader, system, outline.seed, attitudes)
    prices = _prices(reader, system)
    policy = reader.section(PolicySection, "policy")
    builder = _builder(reader, system, uncertainty, attitudes, prices, policy)
    markets = _markets(reader, builder, uncertainty) if builder and uncertainty else ()
    listed = read_designs(reader, any(len(market.scenarios) > 1 for market in markets))
    solver = reader.section(SolverOptions, "solver")
    simulation = reader.section(SimulationSection, "simulation")
    sweep = reader.validate(SweepSection, data["sweep"], ("sweep",)) if data.get("sweep") else None
    horizons = horizons_of(markets)
    if builder:
        market_checks.check_horizons(reader, builder, horizons)
    _check_against_markets(reader, horizons, {path: design for design, _, path in listed.values()})
    _check_against_markets(reader, horizons[:1], {("simulation",): simulation, ("sweep",): sweep})
    reader.stop_if_faulty()
    assert builder and uncertainty
    designs = {label: design for label, (design, _, _) in listed.items()}
    warnings.warn(reader, builder, horizons, designs)
    name = outline.name or _folder_name(reader.document.stem)
    entries = [entry for _, entry, _ in listed.values()]
    return Parts(name, outline, prices, builder, uncertainty, markets, designs, entries, solver, sweep, simulation)


def _folder_name(stem: str) -> str:
    try:
        return as_folder_name(stem)
    except ValueError:
        return "study_" + re.sub(r"\W+", "_", stem, flags=re.ASCII)[:100].strip("_")


def _system(reader: Reader) -> System | None:
    document = reader.document
    time = document.data.get("time", "none"), ("time",) in document.settings
    key = ("system", repr(document.data.get("system")), repr(time), repr(document.row_changes))
    with reader.collecting():
        return reader.remember(key, lambda: read_system(reader))
    return None


def _bounded(reader: Reader, system: System, seed: int, attitudes: Attitudes) -> System | None:
    """A trial builds the markets with the units still unlimited. Its faults show again in the pass that follows."""
    trial = Reader(reader.document, dict(reader.memory))
    uncertainty = read_uncertainty(trial, system, seed, attitudes)
    policy = trial.section(PolicySection, "policy")
    builder = _builder(trial, system, uncertainty, attitudes, _prices(trial, system), policy)
    markets = _markets(trial, builder, uncertainty) if builder and uncertainty else ()
    with reader.collecting():
        return with_finite_ranges(reader, system, markets) if markets else system
    return None


def _prices(reader: Reader, system: System | None) -> MarketSection:
    prices = reader.section(MarketSection, "market")
    if system and reader.document.bare_grid and "voll" not in prices.model_fields_set:
        costs = [unit.cost for unit in system.units]
        costs += [unit.top_marginal_cost for unit in system.units if unit.name not in system.unlimited]
        dearest = max(map(abs, costs))
        voll = float(f"{_BARE_GRID_VOLL_FACTOR * dearest:.1g}") if dearest > prices.voll / 10 else 0.0
        if (built := _dearest_capacity(system)) > max(voll, prices.voll) / 2:
            dearest = built
            voll = float(f"{3 * built:.1g}")
        if voll > prices.voll:
            reader.assumptions.append(f"Lost load costs {voll:g} $/MWh, since the case's own costs reach {dearest:g}.")
            return MarketSection.model_validate({**prices.model_dump(exclude_unset=True), "voll": min(voll, 1e15)})
    return prices


def _dearest_capacity(system: System) -> float:
    """The price at which a MW earns its capital cost in one period."""
    periods = system.time.listed.values() if system.time else ()
    shortest = min((period.hours * period.weight for period in periods), default=1.0)
    return max(row.capital_cost or 0 for row in system.assets) / shortest


def _price_range(reader: Reader, prices: MarketSection, policy: PolicySection) -> tuple[float, float]:
    cap = next(price for price in (policy.price_cap, prices.price_cap, prices.voll) if price is not None)
    floor = -prices.voll if prices.price_floor is None else prices.price_floor
    if floor >= cap:
        path = ("market", "price_cap" if prices.price_floor is None else "price_floor")
        path = path if policy.price_cap is None else ("policy", "price_cap")
        reader.fault(path, f"the price floor ({floor:g}) must be below the price cap ({cap:g}).")
    return cap, floor


def _builder(
    reader: Reader,
    system: System | None,
    uncertainty: Uncertainty | None,
    attitudes: Attitudes,
    prices: MarketSection,
    policy: PolicySection,
) -> MarketBuilder | None:
    cap, floor = _price_range(reader, prices, policy)
    conduct = reader.section(ConductSection, "conduct")
    if system is None:
        return None
    other_owners = [*sorted(system.former_owners), *policy.ownership]
    attitudes.check_agents(reader, [*PolicySection().agents(system), *other_owners], system.owners)
    _report(reader, ("conduct",), conduct.faults(system, other_owners))
    if _report(reader, ("policy",), policy.faults(system)) or not system.sound:
        return None
    if uncertainty and uncertainty.years:
        system = replace(system, time=uncertainty.time)
    network = build_network(system, policy)
    market_checks.check_network(reader, network)
    varying = uncertainty.varying if uncertainty else frozenset()
    hours = uncertainty.hours if uncertainty else 1.0
    if uncertainty and not market_checks.check_columns(reader, system, uncertainty):
        return None
    return MarketBuilder(
        system,
        network,
        policy,
        attitudes,
        conduct,
        varying,
        hours,
        prices.voll,
        cap,
        floor,
        reader.place(("policy",)),
        prices.uplift,
    )


def _markets(reader: Reader, builder: MarketBuilder, uncertainty: Uncertainty) -> tuple[Snapshot, ...]:
    with reader.collecting():
        markets = builder.planned(uncertainty.planning)
        return markets if market_checks.check_ranges(reader, builder, markets) else ()
    return ()


def _check_against_markets(reader: Reader, markets: tuple[Market, ...], sections: Mapping[KeyPath, Any]) -> None:
    for path, section in sections.items():
        for market in markets if hasattr(section, "faults") else ():
            if _report(reader, path, getattr(section, "refusals", section.faults)(market)):
                break


def _report(reader: Reader, path: KeyPath, faults: Iterable[Fault]) -> bool:
    """A fault's path starts from its section, or from the top of the study after a slash."""
    found = list(faults)
    for inner, message in found:
        from_top = bool(inner) and str(inner[0]).startswith("/")
        top = [step for step in (str(inner[0])[1:], *inner[1:]) if step != ""] if from_top else [*path, *inner]
        reader.fault(tuple(top), message)
    return bool(found)
