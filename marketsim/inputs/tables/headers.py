"""Which of a table's headers stands for which of the columns that a study expects, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from marketsim.inputs.errors import Place, quoted, some, unknown
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.tables.options import TableOptions
from marketsim.inputs.text.document import FRAME_TIMES
from marketsim.inputs.text.reader import Reader

UNNAMED = ""
IN_PERCENT = re.compile(r"[(\[]%[)\]]\Z")
OUR_UNITS = re.compile(r" ?[(\[]([kmg]wh?|\$|(\$|usd)/(mwh?|h)|p\.?u\.?|t/mwh|deg(rees)?)[)\]]\Z")
_INDEX = re.compile(r"(unnamed:_0|index|#|\.\.\.1)?\Z")
_REMARKS = ("note", "notes", "comment", "comments", "remarks", "description")
_POWER = re.compile(r"(/ ?|per )?(?<![a-z])([kmgt])w(h?)(?![a-z])", re.IGNORECASE)
_SECTION_CELLS = 4
_MEGAWATTS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}


def fold(header: str) -> str:
    """A header without what people vary: letter case, spaces, and a unit that we know."""
    text = unicodedata.normalize("NFKC", header).replace("\u200b", "").replace("\ufeff", "").casefold()
    return re.sub(r"[ _-]+", "_", re.sub(r" ?\. ?", ".", OUR_UNITS.sub("", " ".join(text.split()))))


class Columns:
    """The columns that a table may have. `aliases` maps other spellings to them."""

    def __init__(self, names: Sequence[str], aliases: Mapping[str, str] | None = None, kind: str = "column") -> None:
        self.names = dict.fromkeys(names)
        self.kind = kind
        self._folded: dict[str, str | None] = {}
        for name in self.names:
            self._folded[fold(name)] = None if fold(name) in self._folded else name
        for alias, name in (aliases or {}).items():
            self._folded.setdefault(fold(alias), name)

    def find(self, header: str) -> str | None:
        if header in self.names:
            return header
        return self._folded.get(fold(header)) or self._folded.get(fold(IN_PERCENT.sub("", header)))

    def always_read(self, mapped: Sequence[str]) -> Sequence[str]:
        """The columns that count although the option `columns` names only the `mapped` ones."""
        return ()

    def is_footer(self, cells: Mapping[str, str]) -> bool:
        """Whether a row at the end of the table, given by column, is text under it."""
        return False


class Unit(NamedTuple):
    """Of power or energy. `scale` turns it into MW or MWh."""

    name: str = "MW"
    scale: float = 1.0
    energy: bool = False


def unit_in(text: str) -> Unit | None:
    """The last that the text names. $/kWh is a thousand times $/MWh."""
    if not (found := list(_POWER.finditer(text))):
        return None
    per, prefix, hours = found[-1].groups()
    scale = _MEGAWATTS[prefix.lower()]
    name = f"{prefix.upper().replace('K', 'k')}W{hours.lower()}"
    return Unit(f"per {name}", 1 / scale) if per else Unit(name, scale, bool(hours))


def is_sectioned(headers: Sequence[str]) -> bool:
    """AEMO's reports hold several tables, each under a header that starts with I, two names and a version."""
    return len(headers) > _SECTION_CELLS and headers[0] == "I" and headers[3].isdigit()


def positions_of(wanted: str, headers: Sequence[str]) -> list[int]:
    """Where a header that an option names stands. It is spelt exactly, or loosely, or with * for any text."""
    pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))), re.IGNORECASE)
    spaced = [" ".join(header.split()) for header in headers]
    if is_sectioned(headers):
        spaced[:_SECTION_CELLS] = [""] * _SECTION_CELLS
    for fits in (wanted.__eq__, pattern.fullmatch, lambda header: fold(header) == fold(wanted)):
        if found := [position for position, header in enumerate(spaced) if header and fits(header)]:
            return found
    return []


def name_columns(
    reader: Reader, table: Sequence[tuple[str, str, Place]], columns: Columns, options: TableOptions
) -> dict[str, int]:
    """The position of each of our columns. `table` has each header, with a cell under it and its place."""
    headers = [header for header, _, _ in table]
    mapped = _mapped(headers, columns, options, table[0][2]) if options.columns and table else {}
    filters = {position for wanted in options.where for position in positions_of(wanted, headers)}
    ignored = matching(options.ignore_columns, [header for header in headers if header])
    unasked = columns.always_read(list(mapped.values()))
    named: dict[str, int] = {}
    left_out: list[str] = []
    for position, (header, sample, place) in enumerate(table):
        name = mapped.get(position) or columns.find(header)
        if position in filters and position not in mapped and (name is None or options.columns):
            continue
        if header == FRAME_TIMES or (options.columns and not position and not header):
            named |= {UNNAMED: position} if UNNAMED in unasked else {}
        elif options.columns and position not in mapped and (name not in unasked or header in ignored):
            left_out += [quoted(header)] if header else []
        elif header in ignored or (name is None and fold(header) in _REMARKS):
            reader.assumptions.append(f"Ignored column {quoted(header)} of {place.file}.")
        elif name in named:
            both = f"{quoted(headers[named[name]])} and {quoted(header)}"
            reader.fault(
                place, f"there are two columns for {quoted(name)}: {both}. Leave one out with `ignore_columns`."
            )
        elif name is not None:
            named[name] = position
        elif not header and not sample:
            continue
        elif _INDEX.match(fold(header)) and named.keys() <= {UNNAMED}:
            named[UNNAMED] = position
        elif not header:
            reader.fault(place, f"the column that holds {quoted(sample)} has no header.")
        else:
            hint = (
                " To leave a column out, give the table as {file: ..., ignore_columns: [...]}, or to use its own "
                "headers as {file: ..., columns: {HEADER: OURS, ...}}."
            )
            reader.fault(place, unknown(columns.kind, header, columns.names) + hint)
    if left_out:
        reader.assumptions.append(f"Ignored the other columns of {table[0][2].file}: {some(left_out)}.")
    return named


def _mapped(headers: list[str], columns: Columns, options: TableOptions, place: Place) -> dict[int, str]:
    mapped: dict[int, str] = {}
    for wanted, ours in options.columns.items():
        positions = positions_of(wanted, headers)
        if (name := columns.find(ours)) is None:
            raise place.error(f"`columns` maps {quoted(wanted)} to an {unknown(columns.kind, ours, columns.names)}")
        if len(positions) > 1:
            fitting = some(quoted(headers[position]) for position in positions)
            raise place.error(f"{quoted(wanted)} in `columns` fits {len(positions)} headers ({fitting}). Name one.")
        mapped |= dict.fromkeys(positions, name)
    return mapped
