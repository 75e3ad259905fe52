"""Figures and lists as a reader would write them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

DASH = "–"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_PLAIN_RANGE = (1e-4, 1e12)
_CURRENCY = ContextVar("currency", default="$")
_SPAN = ContextVar("span", default="/h")
_HOURLY = re.compile(r"/h\b")


@contextmanager
def using_units(currency: str, span: str = "/h") -> Iterator[None]:
    """`span` is the time that a result covers, as it follows a unit."""
    tokens = _CURRENCY.set(currency), _SPAN.set(span)
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)


def in_currency(unit: str) -> str:
    """Units are written with $ in the source."""
    return unit.replace("$", _CURRENCY.get())


def in_units(unit: str) -> str:
    """In the source, /h stands for the time that a result covers."""
    return in_currency(_HOURLY.sub(_SPAN.get(), unit))


def printable(text: object) -> str:
    """Control characters become spaces: XML and spreadsheets refuse them, and a terminal would obey them."""
    return _UNPRINTABLE.sub(" ", str(text))


def shorten(text: str, most: int = 28) -> str:
    """Cut from the middle, since names often differ only at the end."""
    text, head = printable(text), (most - 1) * 3 // 5
    return text if len(text) <= most else text[:head] + "…" + text[head + 1 - most :]


def number(value: float, digits: int = 4) -> str:
    """To `digits` significant figures, but with the whole part in full: 0.1283, 23, 113,689."""
    if math.isnan(value):
        return DASH
    if value == 0:
        return "0"
    if not _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        return f"{value:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def dollars(value: float, per: str = "/h") -> str:
    size = abs(float(value))
    text = f"{size:,.2f}".removesuffix(".00") if 1 <= size < 100 else number(size, 3)
    text += "0" * (text[:-1] == "0.")
    if size >= 999_999.5 and _SPAN.get() != "/h":
        text = f"{number(size / 1e6, 3)}M"
    label = _CURRENCY.get()
    return f"{'-' if value < 0 else ''}{label}{' ' * label[-1].isalpha()}{text}{in_units(per)}"


def price(value: float) -> str:
    return dollars(value, "/MWh")


def megawatts(value: float) -> str:
    return f"{number(value)} MW"


def hours(value: float) -> str:
    return f"{number(value, 3)} h"


def percent(share: float) -> str:
    """Never rounds a part to the whole."""
    if math.isnan(share):
        return DASH
    if 0.995 <= share < 1 - 1e-6:
        return f"{math.floor(1000 * share) / 10}%"
    return number(100 * share, 2) + "%"


def share_of(part: float, whole: float) -> str:
    """A bracketed percentage, or nothing where the whole is not positive."""
    return f" ({percent(abs(part) / whole)})" if whole > 0 else ""


def compared(difference: float, size: str, than: str = "") -> str:
    """`size` says how large the difference is. A difference of zero is called none."""
    if difference == 0:
        return f"the same as {than}" if than else "the same"
    return f"{size} {'higher' if difference > 0 else 'lower'}" + (f" than {than}" if than else "")


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?")) else text + "."


def heading(name: str) -> str:
    """A stored table's or column's name, in words."""
    words = re.sub(r"\b(iso|cvar|mw|lmp)\b", lambda match: match[0].upper(), name.replace("_", " "))
    return (words[:1].upper() + words[1:]).replace("CVAR", "CVaR")


def aligned(values: ArrayLike, peers: ArrayLike = ()) -> list[str]:
    """A column of figures with equal decimals, which are also those of its `peers` in other columns.

    A figure that would round to nothing keeps two digits of its own.
    """
    figures = np.asarray(values, float) + 0.0
    together = np.r_[figures, np.asarray(peers, float)]
    decimals = _decimals(together[np.isfinite(together)])
    return [_cell(value, decimals) for value in figures.tolist()]


def _decimals(figures: np.ndarray) -> int:
    largest = np.abs(figures).max(initial=0)
    if not _PLAIN_RANGE[0] <= largest < 1e4:
        return 0
    most = max(3 - math.floor(math.log10(largest)), 1)
    return next(places for places in range(most + 1) if (figures.round(places) == figures.round(most)).all())


def _cell(value: float, decimals: int) -> str:
    if value == 0 or not 0.95 * 10.0**-decimals <= abs(value) < _PLAIN_RANGE[1]:
        return number(value, 2 if abs(value) < 1 else 4)
    return f"{value:,.{decimals}f}"


def denoised(values: ArrayLike, noise: float | np.ndarray) -> np.ndarray:
    """Zero in place of figures that are within the solvers' tolerances of it."""
    figures = np.asarray(values, float)
    return np.where(np.abs(figures) <= noise, 0.0, figures)


def largest_first(columns: Sequence[ArrayLike] | np.ndarray) -> np.ndarray:
    """The order of rows by their largest absolute figure in any column."""
    return np.argsort(-np.nan_to_num(np.abs(np.asarray(columns, float))).max(axis=0), kind="stable")
