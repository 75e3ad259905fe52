"""A MATPOWER .m file as data. Each statement is honoured or refused by its line, and none is skipped unread."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.inputs.errors import Place, quoted
from marketsim.inputs.grids.matpower.case import USED_FIELDS, Case
from marketsim.inputs.grids.matpower.expressions import Expression, UnsupportedError, matrix
from marketsim.market.arrays import Array

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_STRING})|(\.\.\.).*|[%#].*")
_STRUCTURE = re.compile(rf"{_STRING}|[\[\](){{}}]|[;,\n]")
_BRACKETS = re.compile(rf"{_STRING}|[\[\](){{}}]")
_CONTINUED = "\x01"  # stands for "..." and its line end
_ASSIGNMENT = re.compile(r"([^=]{1,2000})=(?!=)(.*)", re.DOTALL)
_OPENERS = ("if", "for", "while", "switch", "try")
_HARMLESS = re.compile(r"(clc|clear|clear all|format \w+|(disp|fprintf|warning)\s*\(.*\))\Z", re.DOTALL)


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), 1)}


def _returned(names: str, numbers: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's index functions return, in the order in which they return it.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _returned("PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX", [*range(14, 20), 12, 13, 20, 21]),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _returned("MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN QC1MAX", [*range(22, 26), *range(11, 15)])
    | _returned("QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", list(range(15, 22))),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


def parse_case_text(text: str, place: Place) -> Case:
    script = _Script(place)
    for line, statement in _statements(_without_comments(text), place):
        try:
            if not script.read(statement, line):
                break
        except UnsupportedError as error:
            raise place.on_line(line).error(
                f"cannot work out {error} in {quoted(' '.join(statement[:200].split()))}. Case files are read, never "
                "run. Load the case in MATLAB or Octave, and write it out with savecase."
            ) from None
    return script.case()


def _without_comments(text: str) -> str:
    kept = []
    depth = 0
    for line in text.replace(_CONTINUED, " ").split("\n"):
        depth += line.strip() == "%{"
        bare = "" if depth else line
        if "%" in bare or "#" in bare or "..." in bare:
            bare = _COMMENT.sub(lambda found: found[1] or (_CONTINUED if found[2] else ""), bare)
        kept.append(bare if bare.endswith(_CONTINUED) else bare + "\n")
        depth -= bool(depth) and line.strip() == "%}"
    return "".join(kept)


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _statements(text: str, place: Place) -> Iterator[tuple[int, str]]:
    start = position = depth = 0
    line = 1
    while found := (_BRACKETS if depth else _STRUCTURE).search(text, position):
        mark = found[0]
        position = found.end()
        depth += (mark in "[({") - (mark in "])}")
        if depth < 0:
            raise place.on_line(line + _line_ends(text[start:position])).error(f"this '{mark}' closes nothing.")
        if mark in ";,\n":
            if statement := text[start : found.start()].strip():
                yield line, statement
            line = line + _line_ends(text[start:position])
            start = position
    if depth:
        raise place.on_line(line).error("a bracket that opens here is never closed. The file may be cut short.")


class _Script:
    def __init__(self, place: Place) -> None:
        self.place = place
        self.variables: dict[str, Any] = {}
        self.lines: dict[str, list[int]] = {}
        self.computed: list[int] = []
        self.prefix: str | None = None
        self.blocks: list[str] = []  # for each open block: "running", "waiting" for its else, or "over"

    def case(self) -> Case:
        prefix = self.prefix
        if prefix is None:
            prefix = next((name[:-3] for name in self.variables if name.endswith(".bus")), "")
        fields = {name[len(prefix) :]: value for name, value in self.variables.items() if name.startswith(prefix)}
        lines = {name[len(prefix) :]: rows for name, rows in self.lines.items() if name.startswith(prefix)}
        return Case(self.place, fields, lines, self.computed, struct=bool(prefix))

    def read(self, statement: str, line: int) -> bool:
        """False at the end of the case's function."""
        word = re.split(r"\W", statement[:20])[0]
        flat = statement.replace(_CONTINUED, " ")
        if word in (*_OPENERS, "else", "elseif", "end", "endif", "endfunction"):
            return self._block(word, flat[len(word) :])
        if any(state != "running" for state in self.blocks):
            return True
        if word == "return" or (word == "function" and self.prefix is not None):
            return False
        if word == "function":
            outputs = re.findall(r"\w+", flat[len(word) :].partition("=")[0]) if "=" in flat else ["mpc"]
            self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
        elif statement == "define_constants":
            self.variables |= {k: float(v) for names in _INDEX_FUNCTIONS.values() for k, v in names.items()}
        elif not _HARMLESS.match(statement):
            self._assign(statement, line)
        return True

    def _block(self, word: str, condition: str) -> bool:
        if word.startswith("end"):
            return bool(self.blocks and self.blocks.pop())
        if word in _OPENERS:
            self.blocks.append("waiting" if all(state == "running" for state in self.blocks) else "over")
        if not self.blocks or (self.blocks[-1] == "waiting" and word in _OPENERS[1:]):
            raise UnsupportedError(f"'{word}'")
        if self.blocks[-1] != "waiting":
            self.blocks[-1] = "over"
        elif word == "else" or ((value := Expression(condition, self.variables).value()).size and value.all()):
            self.blocks[-1] = "running"
        if word == "else" and condition.strip():
            raise UnsupportedError("a statement on the line of 'else'")
        return True

    def _assign(self, statement: str, line: int) -> None:
        if not (parts := _ASSIGNMENT.match(statement)):
            raise UnsupportedError("this statement")
        target = parts[1].replace(_CONTINUED, " ").strip()
        source = parts[2].strip()
        name = re.split(r"[({]", target)[0].strip()
        if target.startswith("[") and (numbers := _INDEX_FUNCTIONS.get(source.strip(_CONTINUED + " \t()"))):
            self.variables |= zip(re.findall(r"\w+|~", target), map(float, numbers.values()), strict=False)
            return
        try:
            self._assign_value(name, target, source, line + _line_ends(parts[1]))
        except UnsupportedError:
            if not re.fullmatch(r"\w+(\.\w+)+", name) or name.split(".")[1] in USED_FIELDS:
                raise
            self.variables[name] = None  # a field that the model does not use, and that can change no other

    def _assign_value(self, name: str, target: str, source: str, line: int) -> None:
        if not re.fullmatch(r"[A-Za-z]\w*(\.\w+)*", name) or any(key.startswith(f"{name}.") for key in self.variables):
            raise UnsupportedError("this assignment")
        value, rows = self._value(source, line)
        if name == target:
            self.variables[name] = value
            self.lines[name] = rows
            return
        _, index = Expression(target, self.variables).target()
        if not isinstance(value, np.ndarray) or value.shape not in ((1, 1), tuple(map(len, index))):
            raise UnsupportedError("a value of this shape")
        self.variables[name] = matrix(self.variables[name]).copy()
        self.variables[name][np.ix_(*index)] = value
        self.computed.append(line)

    def _value(self, source: str, line: int) -> tuple[Any, list[int]]:
        if re.fullmatch(_STRING, source):
            return source[1:-1], []
        if source.startswith("{") and source.endswith("}"):
            return _text_rows(source[1:-1]), []
        if source.startswith("[") and source.endswith("]") and "[" not in source[1:]:
            return self._matrix(source[1:-1], line)
        return Expression(source.replace(_CONTINUED, " "), self.variables).value(), []

    def _matrix(self, body: str, line: int) -> tuple[Array, list[int]]:
        rows = []
        lines = []
        for text in body.split("\n"):
            for row in text.replace(_CONTINUED, " ").replace(",", " ").split(";"):
                if entries := row.split():
                    rows.append(self._entries(entries, line))
                    lines.append(line)
            line += 1 + text.count(_CONTINUED)
        return _rectangular(rows, lines), lines

    def _entries(self, entries: list[str], line: int) -> list[float]:
        try:
            return list(map(float, entries))
        except ValueError:
            return [self._entry(entry, line) for entry in entries]

    def _entry(self, entry: str, line: int) -> float:
        try:
            return Expression(entry, self.variables).value().item()
        except ValueError:
            raise UnsupportedError(f"the entry {quoted(entry)} on line {line}") from None


def _rectangular(rows: list[list[float]], lines: list[int]) -> Array:
    """Cost rows say their own length, so they may differ in it. No other table's rows may."""
    widths = [len(row) for row in rows]
    if len(set(widths)) <= 1:
        return np.array(rows, dtype=float).reshape(len(rows), max(widths, default=0))
    if max(widths) < 1000 and all(len(row) > 3 and len(row) == 4 + row[3] * (3 - row[0]) for row in rows):
        return np.array([row + [0.0] * (max(widths) - len(row)) for row in rows])
    usual = int(np.bincount(widths).argmax())
    odd = next(index for index, width in enumerate(widths) if width != usual)
    raise UnsupportedError(f"line {lines[odd]}, a row of {widths[odd]} entries among rows of {usual},")


def _text_rows(body: str) -> list[list[str]]:
    rows: list[list[str]] = [[]]
    for token in re.findall(rf"{_STRING}|[;\n]|[^\s,;{_CONTINUED}]+", body):
        if token in ";\n":
            rows.append([])
        else:
            rows[-1].append(token[1:-1].replace("''", "'") if token[0] in "'\"" else token)
    return [row for row in rows if row]
