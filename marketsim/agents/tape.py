"""Everything that is decided or solved on a day passes through a tape, so that it can be recorded or played back."""

from collections.abc import Callable

from marketsim.agents.plan import Announcement
from marketsim.designs.base import Design
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Dispatch
from marketsim.results.definitions import CURRENT, Definitions


class Tape:
    """This one keeps nothing."""

    definitions: Definitions = CURRENT

    def decision(self, name: str, made: Array) -> Array:
        return made

    def announcement(self, design: Design, market: Market, clear: Callable[[], Announcement]) -> Announcement:
        return clear()

    def dispatch(self, kind: type[Dispatch], days: int, periods: int, clear: Callable[[], Dispatch]) -> Dispatch:
        return clear()
