"""A MATPOWER case as a study's tables. Units are g<row>, lines l<row>, DC lines dc<row> and loads d<bus>."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.inputs.errors import Place, counted, some
from marketsim.inputs.grids.grid import Feature, Grid, first_buses, leave_out, link_limits
from marketsim.inputs.grids.matpower.branches import as_in_powermodels, flow_limits
from marketsim.inputs.grids.matpower.case import LABEL_FIELDS, USED_FIELDS, Case, Row
from marketsim.inputs.grids.matpower.costs import read_cost
from marketsim.inputs.grids.matpower.files import read_case
from marketsim.inputs.schema.rows import BASE_MVA
from marketsim.inputs.schema.sections import SystemSection
from marketsim.inputs.text.reader import Reader
from marketsim.market.market import CONSUMERS

_CURVED_LINK_COSTS = Feature("other", "non-linear costs of DC lines")
_REFERENCE = 3
_ISOLATED = 4
_SHORT_CIRCUIT = 1e-6  # per unit, for a branch with no reactance
_ROUNDING = 1e-4  # the share of its cost by which a curve may fail to be convex without a warning


def import_matpower(reader: Reader, section: SystemSection) -> Grid:
    case = read_case(reader, section.matpower or "")
    case.check_outline()
    if case.drop_results_of_format_1(in_powermodels=section.dc_model == "powermodels"):
        reader.assumptions.append(
            f"{case.place} is in format 1, so its branch columns from the 12th on are results, and no angle limits. "
            "A case in format 2 is a struct with version = '2'."
        )
    if case.computed:
        reader.assumptions.append(f"The statements on line {some(case.computed)} of {case.place} were applied.")
    return _Importer(reader, case, section).run()


class _Importer:
    def __init__(self, reader: Reader, case: Case, section: SystemSection) -> None:
        self.reader = reader
        self.case = case
        self.section = section
        self.grid = Grid()
        self.in_service: dict[float, bool] = {}
        self.references: list[str] = []
        self.noted: dict[str, list[str]] = {}

    def run(self) -> Grid:
        self._add_buses()
        self._add_units()
        self._add_lines()
        self._add_links()
        self._warn_of_shared_references()
        self._leave_out_extensions()
        self._name_the_unused()
        self.reader.assumptions += [f"{text}: {some(names)}." for text, names in self.noted.items()]
        self.grid.without_units = self._without_units()
        return self.grid

    def _without_units(self) -> str:
        if self.in_service and not any(self.in_service.values()):
            return f"every bus of {self.case.place} is isolated (type 4)"
        if len(self.case.matrix("gen")):
            return f"every generator of {self.case.place} is out of service or at an isolated bus"
        return f"{self.case.place} has no generator"

    def _note(self, text: str, name: str) -> None:
        self.noted.setdefault(text, []).append(name)

    def _working(self, table: str, prefix: str, what: str) -> Iterator[tuple[int, Row, Place]]:
        for index, row, place in self.case.rows(table, self.reader.fault):
            buses = [row[end] for end in ("bus", "to") if end in row]
            if strangers := [bus for bus in buses if bus not in self.in_service]:
                self.reader.fault(place, f"bus {_bus(strangers[0])} is not in the bus table.")
            elif row["status"] <= 0 or not all(self.in_service[bus] for bus in buses):
                self._note(f"Ignored {what} that are out of service or at an isolated bus", f"{prefix}{index + 1}")
            elif len(set(buses)) < len(buses):
                self._note(f"Ignored {what} with both ends at one bus", f"{prefix}{index + 1}")
            else:
                yield index, row, place

    def _add_buses(self) -> None:
        for _, row, place in self.case.rows("bus", self.reader.fault):
            bus = _bus(row["bus"])
            if row["bus"] in self.in_service:
                self.reader.fault(place, f"bus {bus} is listed twice.")
                continue
            self.in_service[row["bus"]] = row["kind"] != _ISOLATED
            if row["kind"] == _ISOLATED:
                self._note("Ignored isolated buses", bus)
                continue
            self.grid.add("buses", place, name=bus)
            if row["kind"] == _REFERENCE:
                self.references.append(bus)
            if demand := row["demand"] + row["shunt"]:
                zone = f"area_{_bus(row.get('area', 1))}"
                self.grid.add("loads", place, name=f"d{bus}", bus=bus, demand=demand, zone=zone)
            if row["shunt"]:
                self._note("Shunt conductance counts as load at bus", bus)

    def _add_units(self) -> None:
        names = self.case.unit_names()
        types = self.case.unit_types()
        self._check_cost_table()
        for index, row, place in self._working("gen", "g", "generators"):
            name = names[index]
            least = row["least"]
            most = row["most"]
            values = {"min_output": least, "capacity": most, **self._cost("gencost", index, name)}
            owner = CONSUMERS if least < 0 >= most else None
            self.grid.add("units", place, name=name, bus=_bus(row["bus"]), owner=owner, type=types[index], **values)

    def _check_cost_table(self) -> None:
        costs = len(self.case.matrix("gencost"))
        units = len(self.case.matrix("gen"))
        if not costs:
            self.reader.warnings.append(f"{self.case.place} has no gencost, so its units cost nothing unless you say.")
        elif costs == 2 * units:
            self.reader.assumptions.append("Ignored the costs of reactive power.")
        elif costs != units:
            raise self.case.row_place("gencost", 0).error(f"{counted(costs, 'row')} of costs for {units} generators.")

    def _cost(self, table: str, index: int, name: str) -> dict[str, Any]:
        if index >= len(costs := self.case.matrix(table)):
            return {}
        with self.reader.collecting():
            cost = read_cost(costs[index].tolist(), place := self.case.row_place(table, index))
            if cost.raised > _ROUNDING * cost.size:
                message = f"the cost of {name} is not convex. As in MATPOWER its highest segment counts, which adds"
                self.reader.warnings.append(place.fault(f"{message} up to {cost.raised:.4g} $/h."))
            elif cost.raised > 1e-12 * cost.size:
                self._note("Cost curves that rounding had left non-convex were mended", name)
            return cost.columns
        return {}

    def _add_lines(self) -> None:
        scale = BASE_MVA / self.case.matrix("baseMVA").item()
        for index, row, place in self._working("branch", "l", "branches"):
            name = f"l{index + 1}"
            if self.section.dc_model == "powermodels":
                row = as_in_powermodels(row)
            if abs(reactance := scale * row["x"] * (row["tap"] or 1)) < 1e-12:
                self._note(f"Branches with no reactance were given {_SHORT_CIRCUIT:g} per unit", name)
                reactance = _SHORT_CIRCUIT
            ends = {"source": _bus(row["bus"]), "target": _bus(row["to"])}
            values = {"reactance": reactance, "phase_shift": row["shift"], **flow_limits(row, reactance)}
            self.grid.add("lines", place, name=name, **ends, **values)

    def _add_links(self) -> None:
        for index, row, place in self._working("dcline", "dc", "DC lines"):
            name = f"dc{index + 1}"
            ends = {"source": _bus(row["bus"]), "target": _bus(row["to"])}
            cost = self._cost("dclinecost", index, name)
            if any(value for key, value in cost.items() if key != "cost"):
                leave_out(self.reader, self.section.ignore, _CURVED_LINK_COSTS, [name], place)
            values = {**link_limits(row["least"], row["most"]), "efficiency": 1 - row["loss"], "cost": cost.get("cost")}
            self.grid.add("links", place, name=name, **ends, **values)
            if row["fixed_loss"]:
                self.grid.add("loads", place, name=f"{name}_loss", bus=ends["target"], demand=row["fixed_loss"])

    def _warn_of_shared_references(self) -> None:
        if len(self.references) < 2:
            return
        buses = [record.values["name"] for record in self.grid.tables["buses"]]
        island = first_buses(buses, [(line.values["from"], line.values["to"]) for line in self.grid.tables["lines"]])
        counts = Counter(island[bus] for bus in self.references)
        if shared := [bus for bus in self.references if counts[island[bus]] > 1]:
            message = (
                f"one island has several reference buses ({some(shared)}). MATPOWER fixes the angle of each, which "
                "constrains the flows. marketsim leaves them free. Keep one of type 3 to make the two agree."
            )
            self.reader.warnings.append(self.case.place.fault(message))

    def _leave_out_extensions(self) -> None:
        """What PowerModels, MatACDC and MATPOWER's own extensions add to a dispatch."""
        extensions = {
            ("storage", "storage"): self._active("storage"),
            ("other", "switches"): self._active("switch"),
            ("other", "meshed DC grids"): self._given("convdc", "dcconv"),
            ("other", "three-phase parts"): self._given("bus3p"),
            ("constraints", "user-defined constraints and costs"): self._given("A", "N"),
            ("constraints", "callbacks, such as for reserves or interface limits"): self._given("userfcn"),
        }
        for (kind, what), names in extensions.items():
            leave_out(self.reader, self.section.ignore, Feature(kind, what), names, self.case.place)

    def _given(self, *names: str) -> list[str]:
        given = {name: value for name, value in self.case.fields.items() if name in names}
        return [name for name, value in given.items() if not isinstance(value, np.ndarray) or value.size]

    def _active(self, table: str) -> list[str]:
        values = self.case.fields.get(table)
        rows = values.tolist() if isinstance(values, np.ndarray) and values.size else []
        return [f"{table} row {n}" for n, row in enumerate(rows, 1) if row[-1] and self.in_service.get(row[0])]

    def _name_the_unused(self) -> None:
        unused = [name.partition(".")[0] for name in self.case.fields if name not in (*USED_FIELDS, *LABEL_FIELDS)]
        if unused := [name for name in dict.fromkeys(unused) if not name.isupper()]:
            self.reader.assumptions.append(f"Ignored fields of the case: {some(unused, 20)}.")
        self.reader.assumptions.append("Ignored voltages, reactive power, AC losses, ramps and start-up costs.")


def _bus(number: float) -> str:
    return f"{number:.15g}"
