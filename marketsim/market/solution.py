"""What the ISO announces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np

from marketsim.market.arrays import Array


class Stored:
    """Marks a field of a solution that is kept in `<file>.csv`. Its axes are among those of `Design.axes`.

    With a `column` it is that column of the file; otherwise its last axis is the header. A field with no axes is a
    `Dispatch` at the forecast, which is kept whole in one file.
    """

    def __init__(self, file: str, *axes: str, column: str | None = None) -> None:
        self.file = file
        self.axes = axes
        self.column = column


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Real time. A line's price is positive at its upper limit and negative at its lower."""

    output: Annotated[Array, Stored("dispatch", "scenario", "period", "unit")]
    shed: Annotated[Array, Stored("shed", "scenario", "period", "bus")]
    dumped: Annotated[Array, Stored("dumped", "scenario", "period", "bus")]
    flows: Annotated[Array, Stored("flows", "scenario", "period", "line")]
    link_flows: Annotated[Array, Stored("link_flows", "scenario", "period", "link")]
    prices: Annotated[Array, Stored("prices", "scenario", "period", "bus")]
    line_prices: Annotated[Array, Stored("line_prices", "scenario", "period", "line")]

    @staticmethod
    def joined(parts: Sequence["Dispatch"], axis: int = 0) -> "Dispatch":
        """One after another: along the scenarios, or the periods."""
        figures = zip(*(vars(part).values() for part in parts), strict=True)
        return type(parts[0])(*(np.concatenate(each, axis) for each in figures))

    def map(self, change: Callable[[Array], Array]) -> "Dispatch":
        return type(self)(*map(change, vars(self).values()))

    def __getitem__(self, index: Any) -> "Dispatch":
        return self.map(lambda figures: figures[index])


@dataclass(frozen=True, eq=False)
class LinkedDispatch(Dispatch):
    """Real time over linked periods. A store's `output` is its discharge less its charge.

    A period's storage balance has the multiplier weight × `water_value`. Its ramp limit has weight × hours ×
    `ramp_price`, which is positive at the upward limit and negative at the downward.
    """

    charge: Annotated[Array, Stored("storage", "scenario", "period", "store", column="charge")]
    level: Annotated[Array, Stored("storage", "scenario", "period", "store", column="level")]
    water_value: Annotated[Array, Stored("storage", "scenario", "period", "store", column="water_value")]
    ramp_prices: Annotated[Array, Stored("ramp_prices", "scenario", "period", "ramp")]


@dataclass(frozen=True, eq=False)
class Investment:
    """The MW and MWh of every unit and store, what exists included, and how each auction cleared."""

    capacity: Annotated[Array, Stored("capacity", "asset", column="mw")]
    energy: Annotated[Array, Stored("capacity", "asset", column="mwh")]
    auction_prices: Annotated[Array, Stored("auctions", "auction", column="price")]
    sales: Annotated[Array, Stored("auction_sales", "auction", "asset", column="mw")]
    # What a MW precommitted is worth in real time, for each unit that both precommits and can be built.
    precommitment_values: Annotated[Array, Stored("precommitment_values", "scenario", "period", "growing")] = field(
        default_factory=lambda: np.zeros((0, 0, 0))
    )


@dataclass(frozen=True, eq=False)
class Support:
    """What proves prices that are not the restricted ones, which hold with the commitment fixed and are kept here.

    `mixed` is a cheapest dispatch of the convex version of the problem. For convex-hull prices, it mixes the
    `schedules` (schedules, periods), each of which belongs to one of the `units`.
    """

    restricted_prices: Array
    restricted_line_prices: Array
    mixed: Dispatch
    units: Array
    schedules: Array


@dataclass(frozen=True, eq=False)
class Commitments:
    """`on` is (periods, committable units). No schedule costs less than `bound`, by the solver's word."""

    on: Array
    bound: float = np.nan  # it has none if it is another design's
    allowed_gap: float = np.nan  # as a share of the cost
    support: Support | None = None


class Ties(NamedTuple):
    """How far the total precommitment (MW) and the mean price ($/MWh) could move among equally good points."""

    precommitment_rise: float = 0.0
    price_fall: float = 0.0
    price_rise: float = 0.0
    unexamined: float = 0.0  # scenarios whose prices may not be unique, and are the solver's
    solvers_prices: float = 0.0  # 1 if the prices are the solver's, and not the middle of their range
    bill_fall: float = 0.0  # $ by which other state prices would lower buyers' expected bill
    bill_rise: float = 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A design that announces more declares it in a subclass, as `Stored` fields.

    It has `ties` if it was chosen among equals. After a search for several equilibria, `stable` says whether the
    agents' adjustment returns to this one, and `others` holds the rest.
    """

    precommitment: Annotated[Array, Stored("precommitment", "period", "unit", column="mw")]
    dispatch: Dispatch
    investment: Investment | None = field(default=None, kw_only=True)
    commitments: Commitments | None = field(default=None, kw_only=True)
    ties: Ties | None = field(default=None, kw_only=True)
    stable: bool | None = field(default=None, kw_only=True)
    others: tuple["Solution", ...] = field(default=(), kw_only=True)
