"""Clocks, which turn instants in UTC into local times and back. Both are `datetime64[s]`."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from marketsim.market.arrays import Array

SECOND = np.timedelta64(1, "s")
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
REPEATED = "(repeated)"  # after a local time that comes for the second time

_HOURS_AHEAD = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "EET": 2, "EEST": 3},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8},
}
# Names for a clock that follows summer time. Europe's operators write CET all year.
_ZONES = {
    "CET": ("CET", "CET/CEST", "MEZ", "MEZ/MESZ"),
    "EET": ("EET", "EET/EEST"),
    "WET": ("WET", "WET/WEST"),
    "Europe/London": ("GMT/BST",),
    "America/New_York": ("EST/EDT", "EPT", "ET"),
    "America/Chicago": ("CST/CDT", "CPT", "CT"),
    "America/Denver": ("MST/MDT", "MPT", "MT"),
    "America/Los_Angeles": ("PST/PDT", "PPT", "PT"),
    "Australia/Sydney": ("AEST/AEDT",),
    "Pacific/Auckland": ("NZST/NZDT",),
}
_ZONE_OF = {name: zone for zone, names in _ZONES.items() for name in names}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?")
_KNOWN_YEARS = np.datetime64("1900", "s"), np.datetime64("2200", "s")
_SHORTEST_SEASON = 20 * DAY


class Instants(NamedTuple):
    """What local times stand for. `first` and `last` differ where the clocks go back."""

    first: Array
    last: Array
    exists: Array


@dataclass(frozen=True, eq=False)
class Clock:
    """The rules of a `zone`, or else `offsets` from UTC that change at the instants `changes`.

    `name` gives the clock again as a `timezone` option, if any does. A clock that is not `anchored` is that of tables
    that name no zone: its local times are right, but its instants cannot be compared with another clock's.
    """

    name: str = ""
    zone: ZoneInfo | None = None
    offsets: tuple[np.timedelta64, ...] = (0 * SECOND,)
    changes: tuple[np.datetime64, ...] = ()
    anchored: bool = True

    def __str__(self) -> str:
        if not self.anchored:
            return f"local time with the clock changes of {self.zone}" if self.zone else "no time zone"
        if self.zone:
            return f"{self.name} with summer time" if self.name in ("CET", "EET", "WET") else self.name
        return " and ".join(map(offset_name, sorted(set(self.offsets))))

    def offset(self, instants: Array) -> Array:
        if self.zone is None:
            return np.array(self.offsets)[np.searchsorted(np.array(self.changes, "M8[s]"), instants, side="right")]
        import pandas as pd

        known = np.clip(instants, *_KNOWN_YEARS).astype("M8[s]")
        local = pd.DatetimeIndex(known, tz="UTC").tz_convert(self.zone).tz_localize(None)
        return local.to_numpy().astype("M8[s]") - known

    def local(self, instants: Array) -> Array:
        return instants + self.offset(instants)

    def instants(self, local: Array) -> Instants:
        """A time that the clocks skip stands for the instant that it would have been without the change."""
        before = local - self.offset(local - DAY)
        after = local - self.offset(local + DAY)
        fits_before = self.local(before) == local
        fits_after = self.local(after) == local
        first = np.where(fits_after & ~fits_before, after, before)
        return Instants(first, np.where(fits_after, after, before), fits_before | fits_after)

    def instant(self, local: np.datetime64) -> np.datetime64:
        return self.instants(np.array([local], "M8[s]")).first[0]

    def spelt(self, instants: Array) -> list[str]:
        """Local times, no two of which are the same."""
        local = self.local(instants)
        texts = [text.replace("T", " ") for text in np.datetime_as_string(local, unit="m").tolist()]
        for row in np.flatnonzero(self.instants(local).first != instants):
            texts[row] += f" {REPEATED}"
        return texts

    def spelt_one(self, instant: np.datetime64) -> str:
        return self.spelt(np.array([instant]))[0]

    def spelt_in_full(self, instant: np.datetime64) -> str:
        """With its offset, if that is known."""
        offset = f" ({offset_name(self.offset(np.array([instant]))[0])})" if self.anchored else ""
        return self.spelt_one(instant) + offset

    def stamps(self, instants: Array) -> list[str]:
        """Texts from which a table gives the same instants again."""
        local = np.datetime_as_string(self.local(instants), unit="m").tolist()
        if self.anchored:
            return [time + _signed(offset) for time, offset in zip(local, self.offset(instants), strict=True)]
        return [text.replace(" ", "T", 1) for text in self.spelt(instants)]

    def seasons(self, year: int) -> dict[str, np.timedelta64]:
        """The zone's abbreviations, such as IST, with their offsets."""
        moments = [datetime(year, month, 1, tzinfo=self.zone) for month in (1, 7)] if self.zone else []
        return {str(moment.tzname()): np.timedelta64(moment.utcoffset(), "s") for moment in moments}


AS_WRITTEN = Clock(anchored=False)


def unanchored(zone: str) -> Clock:
    return Clock(zone=ZoneInfo(zone), anchored=False)


def offset_name(offset: np.timedelta64) -> str:
    return "UTC" + (_signed(offset) if offset else "")


def _signed(offset: np.timedelta64) -> str:
    hours, minutes = divmod(abs(int(offset // MINUTE)), 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def offset_named(name: str) -> np.timedelta64 | None:
    """Such as +01:00, UTC-5 or EDT."""
    if name.upper() in _HOURS_AHEAD:
        return int(60 * _HOURS_AHEAD[name.upper()]) * MINUTE
    if match := _OFFSET.fullmatch(name.upper()):
        return int(f"{match[1]}1") * (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE)
    return None


def clock_named(name: str) -> Clock | None:
    """An IANA zone, a pair such as CET/CEST, an abbreviation or an offset, in any letter case."""
    pair = name.upper().split("/")
    zone = _ZONE_OF.get("/".join(pair)) or _ZONE_OF.get("/".join(reversed(pair)))
    if zone is None and (offset := offset_named(name)) is not None:
        return Clock(offset_name(offset), offsets=(offset,))
    zone = zone or zone_names().get(name.lower().replace(" ", "_"))
    return Clock(zone, ZoneInfo(zone)) if zone else None


@cache
def zone_names() -> dict[str, str]:
    """By their names in lower case. `localtime` would make a study depend on the machine."""
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def clock_through(instants: Array, offsets: Array) -> Clock:
    """The clock that shows these offsets at these instants. If they follow no seasons, the earliest holds all along."""
    order = np.lexsort((offsets, instants))
    instants = instants[order]
    offsets = offsets[order]
    steady = Clock(offsets=(offsets[0],))
    rows = np.flatnonzero(offsets[1:] != offsets[:-1]) + 1
    unseen = (instants[rows] - instants[rows - 1]) // HOUR
    changes = instants[rows] - unseen // 2 * HOUR
    if np.ptp(offsets) > HOUR or (np.diff(changes) < _SHORTEST_SEASON).any():
        return steady
    return replace(steady, offsets=(offsets[0], *offsets[rows]), changes=tuple(changes))
