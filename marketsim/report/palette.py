"""One colour for each design, in every figure of every report.

The colours are Okabe and Ito's and Paul Tol's, which the colour-blind can tell apart. Markers and dashes repeat the
distinction for a page printed in grey.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from marketsim.designs.registry import DESIGNS

INK, GREY = "#1c2530", "#6b7480"

# In the order of the registry.
_STYLES: list[tuple[str, str, Any]] = [
    ("#222222", "h", "solid"),
    ("#888888", "p", (0, (1, 1.5))),
    ("#56B4E9", "P", (0, (4, 1.5, 1, 1.5, 1, 1.5))),
    ("#0072B2", "o", "solid"),
    ("#332288", "X", (0, (3, 3))),
    ("#E69F00", "D", (0, (2.5, 1.5))),
    ("#D55E00", "s", (0, (5, 1.5))),
    ("#CC79A7", "v", (0, (8, 2))),
    ("#009E73", "^", (0, (6, 1.5, 1.5, 1.5))),
    ("#882255", "<", (0, (5, 1.5))),
    ("#999933", ">", (0, (2.5, 1.5))),
    ("#44AA99", "*", (0, (8, 2))),
    ("#AA4499", "d", (0, (6, 1.5, 1.5, 1.5))),
    ("#117733", "H", (0, (3, 3))),
    ("#CC6677", "8", (0, (4, 1.5, 1, 1.5, 1, 1.5))),
]
_SHADES = ("#e0a96d", "#d98a62", "#c96b62", "#b05068", "#8e3c6e", "#682d6b", "#41215a", "#1b1438")
_LAYERS = ("#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#AAAA00", "#B5A3DB", "#B8B8B8")


@dataclass(frozen=True)
class Pen:
    label: str
    colour: str = INK
    marker: str = "o"
    dashes: Any = "solid"


PLAN_PEN = Pen("least-cost plan", GREY)


def design_pens(kinds: Mapping[str, str]) -> dict[str, Pen]:
    """`kinds` gives each label's design. A design's first entry has its own colour, and others take unused ones."""
    places: dict[str, int] = {}
    for label, kind in kinds.items():
        own = list(DESIGNS).index(kind)
        if own < len(_STYLES) and own not in places.values():
            places[label] = own
    spare = [place for place in range(len(_STYLES) + len(kinds)) if place not in places.values()]
    return {label: numbered_pen(label, places[label] if label in places else spare.pop(0)) for label in kinds}


def other_pens(labels: Sequence[str]) -> list[Pen]:
    """For lines that are not designs: shades that darken in order, unlike any design's colour."""
    places = [round(place * (len(_SHADES) - 1) / max(len(labels) - 1, 1)) for place in range(len(labels))]
    return [replace(numbered_pen(label, n), colour=_SHADES[places[n]]) for n, label in enumerate(labels)]


def numbered_pen(label: str, place: int) -> Pen:
    """Past the last colour they repeat, with other markers and dashes."""
    lap, place = divmod(place, len(_STYLES))
    return Pen(label, _STYLES[place][0], *_STYLES[(place + lap) % len(_STYLES)][1:])


def layer_pens(labels: Sequence[str]) -> list[Pen]:
    """For the layers of a stack: Tol's light scheme, which no design uses."""
    return [Pen(label, _LAYERS[place % len(_LAYERS)], "s") for place, label in enumerate(labels)]
