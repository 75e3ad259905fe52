"""A PyPSA network as a study's tables, with a period for each snapshot."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, quoted, some, unknown
from marketsim.inputs.grids.foreign_table import Row, first_column, foreign_rows, read_foreign_sheet
from marketsim.inputs.grids.grid import Grid, leave_out, link_limits, package_folder
from marketsim.inputs.grids.pypsa.files import NetworkFiles, read_network
from marketsim.inputs.schema.fields import as_name, matching
from marketsim.inputs.schema.rows import BASE_MVA
from marketsim.inputs.schema.sections import SystemSection
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.scenarios import numbered
from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS

_PATH = ("system", "pypsa")
_NONE, _INF = math.nan, math.inf

# PyPSA's defaults, for the attributes that matter to a linear dispatch.
_BRANCH = {"bus0": "", "bus1": "", "type": "", "x": 0, "r": 0, "s_nom": 0, "s_max_pu": 1, "num_parallel": 1}
_BRANCH |= {"s_nom_extendable": 0, "s_nom_opt": 0, "v_ang_max": _INF}
_DISPATCHED = {"p_nom": 0, "p_min_pu": 0, "p_max_pu": 1, "p_set": _NONE, "efficiency": 1, "marginal_cost": 0}
_DISPATCHED |= {"marginal_cost_quadratic": 0, "p_nom_extendable": 0, "p_nom_opt": 0, "committable": 0}
_DISPATCHED |= {"ramp_limit_up": _NONE, "ramp_limit_down": _NONE, "maintainable": 0}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1, "carrier": "AC"},
    "carriers": {"co2_emissions": 0},
    "lines": _BRANCH | {"length": 0},
    "transformers": _BRANCH
    | {"tap_ratio": 1, "tap_position": 0, "phase_shift": 0, "phase_shift_min": 0, "phase_shift_max": 0},
    "links": {**_DISPATCHED, "bus0": "", "bus1": "", "delay": 0, **{f"bus{port}": "" for port in range(2, 10)}},
    "generators": {**_DISPATCHED, "bus": "", "carrier": "", "sign": 1, "e_sum_min": -_INF, "e_sum_max": _INF},
    "loads": {"bus": "", "p_set": 0, "sign": -1},
    "line_types": {"x_per_length": 0, "r_per_length": 0},
    "transformer_types": {"s_nom": 0, "vsc": 0, "vscr": 0, "phase_shift": 0, "tap_neutral": 0, "tap_step": 0},
}
_NOT_MODELLED = {
    "storage_units": ("storage", "storage units"),
    "stores": ("storage", "stores"),
    "processes": ("multi_links", "processes"),
    "global_constraints": ("constraints", "global constraints"),
    "investment_periods": ("expansion", "investment periods"),
}


def import_pypsa(reader: Reader, section: SystemSection) -> Grid:
    files = read_network(reader, reader.document.path_of(section.pypsa or ""), reader.place(_PATH))
    if "scenarios" in files.tables:
        raise files.place.error("this network has scenarios. Export one of them, and give the others as a table.")
    with np.errstate(all="ignore"):
        return _Importer(reader, files, section).run()


def _features(row: Row) -> Iterator[tuple[str, str]]:
    """The kind and the name of all that a component asks for and marketsim lacks."""

    def given(*keys: str, default: float = 0) -> bool:
        return any(
            (np.nan_to_num(row[key], nan=default, posinf=_INF, neginf=-_INF) != default).any()
            for key in keys
            if key in row
        )

    features = {
        ("commitment", "unit commitment"): given("committable", "maintainable"),
        ("ramping", "ramp limits"): given("ramp_limit_up", "ramp_limit_down", default=_INF),
        ("expansion", "capacity expansion"): given("p_nom_extendable", "s_nom_extendable"),
        ("constraints", "limits on energy"): given("e_sum_min", default=-_INF) or given("e_sum_max", default=_INF),
        ("multi_links", "links with more than two ends"): any(row.get(f"bus{port}") for port in range(2, 10)),
        ("other", "delays on links"): given("delay"),
        ("other", "quadratic costs of links"): "bus0" in row and given("marginal_cost_quadratic"),
        ("other", "optimised phase shifts"): row.get("phase_shift_min", 0) < row.get("phase_shift_max", 0),
    }
    return (feature for feature, present in features.items() if present)


class _Importer:
    def __init__(self, reader: Reader, files: NetworkFiles, section: SystemSection) -> None:
        self.reader, self.files, self.section = reader, files, section
        self.chosen = self._snapshots()
        self.grid = Grid()
        self.profiles: dict[str, Array] = {}
        self.lacking: dict[tuple[str, str], list[str]] = {}
        self.taken: dict[str, set[str]] = {"branches": set(), "injections": set()}

    def run(self) -> Grid:
        buses = {row["name"]: row for row, _ in self._rows("buses")}
        for row, place in self._rows("buses"):
            self.grid.add("buses", place, name=row["name"])
        self._add_lines(buses)
        self._add_transformers()
        self._add_links()
        self._add_units()
        self._add_loads()
        self._leave_out_the_rest()
        if len(self.chosen) > 1 or self.profiles:
            values = np.array(list(self.profiles.values())).reshape(len(self.profiles), len(self.chosen)).T.tolist()
            periods = zip(numbered(len(values)), values, strict=True)
            self.grid.profiles = {period: dict(zip(self.profiles, row, strict=True)) for period, row in periods}
        return self.grid

    def _snapshots(self) -> list[int]:
        names, wanted = list(self.files.snapshots), set[str]()
        for pattern in self.section.snapshots or ["*"]:
            wanted.update(found := matching([pattern], names) or matching([f"{pattern}[ :]*"], names))
            if not found:
                raise self.reader.place(("system", "snapshots")).error(unknown("snapshot", pattern, names))
        chosen = [index for index, name in enumerate(names) if name in wanted]
        components = sum(len(sheet.rows) for sheet in self.files.tables.values())
        limits.check_problem_size(components, 1, len(chosen), self.reader.place(("system", "snapshots")))
        if len(names) > 1:
            self.reader.assumptions.append(f"Periods 1 on are the snapshots {some(names[row] for row in chosen)}.")
        return chosen

    def _rows(self, component: str) -> Iterator[tuple[Row, Place]]:
        """Active components. An attribute with a time series is an array over the chosen snapshots."""
        if (sheet := self.files.tables.get(component)) is None:
            return
        series = {attribute: table for (owner, attribute), table in self.files.series.items() if owner == component}
        defaults = {"name": "", "active": 1, **_DEFAULTS.get(component, {})}
        for row, place in foreign_rows(self.reader, sheet, defaults):
            for attribute, table in series.items():
                if row["name"] in table and attribute in row:
                    row[attribute] = self._series(table[row["name"]][self.chosen], row, attribute, component)
            for feature in _features(row) if row["active"] and component in _DEFAULTS else ():
                self.lacking.setdefault(feature, []).append(row["name"])
            if row["active"]:
                yield row, place

    def _series(self, values: Array, row: Row, attribute: str, component: str) -> Array:
        """Only an attribute that PyPSA itself leaves unset, such as a generator's set point, may have gaps."""
        gaps = np.isnan(values)
        if gaps.any() and row["active"] and not math.isnan(_DEFAULTS[component][attribute]):
            snapshot = self.files.snapshots[self.chosen[gaps.argmax()]]
            message = f"{quoted(row['name'])} has no figure for snapshot {quoted(snapshot)}. Fill it in."
            self.reader.fault(self.files.place.at(f"{component}-{attribute}"), message)
        return np.where(gaps, row[attribute], values)

    def _name(self, row: Row, group: str, suffix: str, place: Place) -> str:
        """PyPSA lets a line and a transformer, or a generator and a load, share a name."""
        try:
            name = as_name(row["name"])
        except ValueError as error:
            raise place.error(f"{error}.") from None
        while name in self.taken[group]:
            name = f"{name} {suffix}"
        self.taken[group].add(name)
        return name

    def _steady(self, row: Row, value: Any) -> float:
        """A branch has one figure for all periods. If told to ignore that it varies, it takes the first."""
        if np.ptp(value) > 0:
            names = self.lacking.setdefault(("other", "branch figures that vary among snapshots"), [])
            names += [] if row["name"] in names else [row["name"]]
        return float(np.ravel(value)[0])

    def _types(self, component: str) -> dict[str, Row]:
        """The network's own types, over the standard ones of an installed PyPSA."""
        types, package = {}, package_folder("pypsa")
        if package and (path := package / "data" / "standard_types" / f"{component}.csv").is_file():
            sheet = read_foreign_sheet(self.reader, path, self.files.place, list(_DEFAULTS[component]))
            rows = (row for row, _ in foreign_rows(self.reader, sheet, _DEFAULTS[component]))
            types = dict(zip(first_column(sheet), rows, strict=True))
        return types | {row["name"]: row for row, _ in self._rows(component)}

    def _typed_rows(self, component: str, catalogue: str) -> Iterator[tuple[Row, Row | None, Place]]:
        rows = list(self._rows(component))
        types = self._types(catalogue) if any(row["type"] for row, _ in rows) else {}
        for row, place in rows:
            if row["type"] and row["type"] not in types and not row["x"]:
                remedy = (
                    "Install PyPSA for its standard types, or call n.calculate_dependent_values() before exporting."
                )
                self.reader.fault(place, f"the type {quoted(row['type'])} is not in {catalogue}. {remedy}")
            else:
                yield row, types.get(row["type"]), place

    def _add_lines(self, buses: Mapping[str, Row]) -> None:
        for row, kind, place in self._typed_rows("lines", "line_types"):
            bus = buses.get(row["bus0"], _DEFAULTS["buses"])
            key = "r" if bus["carrier"] == "DC" else "x"
            ohms = np.divide(kind[f"{key}_per_length"] * row["length"], row["num_parallel"]) if kind else row[key]
            self._add_branch(row, "line", np.divide(BASE_MVA * ohms, np.square(bus["v_nom"])), place)

    def _add_transformers(self) -> None:
        for row, kind, place in self._typed_rows("transformers", "transformer_types"):
            if kind:
                row |= {"s_nom": kind["s_nom"], "phase_shift": kind["phase_shift"]}
                row["x"] = np.sqrt(np.square(kind["vsc"]) - np.square(kind["vscr"])) / 100 / row["num_parallel"]
                row["tap_ratio"] = 1 + (row["tap_position"] - kind["tap_neutral"]) * kind["tap_step"] / 100
            self._add_branch(row, "transformer", np.divide(BASE_MVA * row["x"] * row["tap_ratio"], row["s_nom"]), place)

    def _add_branch(self, row: Row, suffix: str, reactance: float, place: Place) -> None:
        shift = self._steady(row, row.get("phase_shift", 0))
        values = {"limit": self._steady(row, _size(row, "s_nom") * row["s_max_pu"]), "phase_shift": shift}
        if math.isfinite(angle := row["v_ang_max"]) and reactance:
            bounds = sorted(float(BASE_MVA * math.radians(end - shift) / reactance) for end in (-angle, angle))
            values |= {"min_flow": bounds[0], "max_flow": bounds[1]}
        name, ends = self._name(row, "branches", suffix, place), self._buses(row, place, "bus0", "bus1")
        self.grid.add("lines", place, name=name, source=ends[0], target=ends[1], reactance=float(reactance), **values)

    def _buses(self, row: Row, place: Place, *keys: str) -> list[str]:
        for key in keys:
            if row[key] not in self._bus_names:
                self.reader.fault(place.at(key), unknown("bus", row[key], self._bus_names))
        return [row[key] for key in keys]

    @cached_property
    def _bus_names(self) -> dict[str, None]:
        return dict.fromkeys(self.files.tables["buses"].columns["name"])

    def _add_links(self) -> None:
        for row, place in self._rows("links"):
            figures = (*_power_range(row), row["efficiency"], row["marginal_cost"])
            least, most, efficiency, cost = (self._steady(row, value) for value in figures)
            values = {**link_limits(least, most), "efficiency": efficiency, "cost": cost}
            name, ends = self._name(row, "branches", "link", place), self._buses(row, place, "bus0", "bus1")
            self.grid.add("links", place, name=name, source=ends[0], target=ends[1], **values)

    def _add_units(self) -> None:
        emissions = {row["name"]: row["co2_emissions"] for row, _ in self._rows("carriers")}
        for row, place in self._rows("generators"):
            name, sign = self._name(row, "injections", "generator", place), np.float64(row["sign"])
            if row["committable"]:
                row["p_min_pu"] = np.minimum(row["p_min_pu"], 0)  # without commitment it must still be able to stop
            least, most = (sign * bound for bound in _power_range(row)[:: 1 if sign >= 0 else -1])
            values = {
                "min_output": self._varying(f"{name}.min_output", least, np.min(least)),
                "capacity": self._varying(name, most, max(np.max(most), max(sign * _size(row, "p_nom"), 0))),
                "cost": self._varying(f"{name}.cost", row["marginal_cost"] / sign),
                "quadratic_cost": self._varying(f"{name}.quadratic_cost", row["marginal_cost_quadratic"] / sign**2),
                "emission_rate": float(
                    np.mean(np.nan_to_num(emissions.get(row["carrier"], 0) / (sign * row["efficiency"])))
                ),
                "owner": CONSUMERS if np.max(most) <= 0 > np.min(least) else None,
            }
            self.grid.add(
                "units", place, name=name, bus=self._buses(row, place, "bus")[0], type=row["carrier"], **values
            )

    def _add_loads(self) -> None:
        for row, place in self._rows("loads"):
            name = self._name(row, "injections", "load", place)
            demand = self._varying(name, -row["sign"] * row["p_set"])
            self.grid.add("loads", place, name=name, bus=self._buses(row, place, "bus")[0], demand=demand)

    def _varying(self, column: str, value: Any, in_table: float | None = None) -> float:
        """A series goes to the profiles. Returns the figure for the system's table, which is otherwise its mean."""
        if not np.ndim(value):
            return float(value)
        if not (np.abs(value) <= limits.MAGNITUDE).all() or (column.endswith(".quadratic_cost") and value.min() < 0):
            raise self.files.place.error(f"the time series of {quoted(column)} has an impossible value.")
        self.profiles[column] = value
        return float(np.mean(value) if in_table is None else in_table)

    def _leave_out_the_rest(self) -> None:
        for component, feature in _NOT_MODELLED.items():
            self.lacking[feature] = [row["name"] for row, _ in self._rows(component)]
        self.lacking["other", "piecewise curves"] = self.files.piecewise
        for (kind, what), names in self.lacking.items():
            leave_out(self.reader, self.section.ignore, kind, what, names, self.files.place)
        if shunts := [row["name"] for row, _ in self._rows("shunt_impedances")]:
            self.reader.assumptions.append(f"Ignored shunt impedances, as PyPSA's optimisation does: {some(shunts)}.")
        if self.files.weighted:
            self.reader.assumptions.append("Ignored snapshot weightings: every period is one hour.")


def _size(row: Row, key: str) -> float:
    """An extendable component has its optimised size, if the network has been solved."""
    return row[f"{key}_opt"] if row[f"{key}_extendable"] and row[f"{key}_opt"] > 0 else row[key]


def _power_range(row: Row) -> tuple[Any, Any]:
    """A set point fixes the power."""
    bounds = [np.where(np.equal(row[key], 0), 0, _size(row, "p_nom") * row[key]) for key in ("p_min_pu", "p_max_pu")]
    least, most = (np.where(np.isnan(row["p_set"]), bound, row["p_set"]) for bound in bounds)
    return least, most
