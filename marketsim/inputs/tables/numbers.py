"""Numbers as people write them: decimal commas, grouped thousands, percentages, ratios."""

import math
import re
from collections.abc import Iterable

from marketsim.inputs.errors import quoted
from marketsim.inputs.schema.fields import percentage

_NOISE = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3} ?%?\Z")
_RATIO = re.compile(r"([0-9]{1,9}) ?/ ?([1-9][0-9]{0,8})\Z")
_UNLIMITED = {"inf": math.inf, "infinity": math.inf, "unlimited": math.inf, "∞": math.inf, "-inf": -math.inf}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def _spelling(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})? ?%?\Z")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def _bare(text: str) -> str:
    """Without a dollar sign, an accountant's brackets, or what spreadsheets add to keep a figure as text."""
    text = text.translate(_NOISE).translate(_FULL_WIDTH).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return re.sub(r"\A([-+]?)\$ ?| ?\$\Z", r"\1", text).strip()


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark used by most of the cells that can be read in only one way."""
    votes = {".": 0, ",": 0}
    for text in map(_bare, texts):
        fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.match(text)]
        if len(fitting) == 1:
            votes[fitting[0]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def is_number(text: str) -> bool:
    return any(spelling.match(_bare(text)) for spelling in _SPELLINGS.values())


def may_be_thousands(text: str) -> bool:
    return bool(_EITHER.match(_bare(text)))


def parse_number(text: str, mark: str | None, usual_mark: str, percent: bool) -> float:
    """`mark` is the table's decimal mark if known. Otherwise only a point that is the `usual_mark` is trusted before
    three digits: English exports have semicolons too.
    """
    bare = _bare(text)
    if bare.lower() in _UNLIMITED:
        return _UNLIMITED[bare.lower()]
    if percent and (ratio := _RATIO.match(bare)):
        return int(ratio[1]) / int(ratio[2])
    if mark is None and (either := _EITHER.match(bare)) and not either[1] == usual_mark == ".":
        raise ValueError(
            f"{quoted(text)} is ambiguous: its '{either[1]}' may be a decimal mark or a thousands separator. "
            "Give the table as {file: ..., decimal: point} or {file: ..., decimal: comma}."
        )
    mark = mark or usual_mark
    if not _SPELLINGS[mark].match(bare):
        raise ValueError(_not_a_number(text, mark))
    digits = re.sub(r"[. ']" if mark == "," else r"[, ']", "", bare).replace(",", ".")
    if (share := percentage(digits)) is None:
        return float(digits)
    if not percent:
        raise ValueError(
            f"{quoted(text)} is a percentage, where a plain figure is needed. Write the figure or, for shares of "
            "capacity or demand in a scenario table or history, give the table as {file: ..., shares: true}."
        )
    return share


def _not_a_number(text: str, mark: str) -> str:
    if is_number(text):
        return f"{quoted(text)} does not use the decimal mark of the table's other figures ('{mark}'). Use one mark."
    return f"{quoted(text)} is not a number. Write a plain figure, or leave the cell empty for the default."
