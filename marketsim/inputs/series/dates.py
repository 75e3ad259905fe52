"""Dates and times as people write them. A day and month that could be swapped are never guessed."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from marketsim.inputs.errors import quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?|(?<=\s)(\d{1,2})\s*([ap])\.?m\.?)"
    r"\s*(z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?\Z"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?z?)?\Z", re.ASCII)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?\Z", re.ASCII)
_SHORT = re.compile(r"\d\d?\D\d\d?\D\d\d?\b")
_INTERVAL_END = re.compile(r"(?<=:\d\d) [-–] .{8,12} \d\d?:\d\d(:\d\d)?\Z")
_WEEKDAY = re.compile(r"\A(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_SPREADSHEET_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)


class DateError(ValueError):
    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Times(NamedTuple):
    """`offset` is that from UTC of the clock that the moments are on, if it is known."""

    moments: list[datetime]
    offset: timedelta | None


def parse_moment(text: str, order: str | None, offset: timedelta | None) -> tuple[datetime, bool]:
    """One date or time, and whether it names a time of day."""
    moment = parse_times([text], order, offset).moments[0]
    return moment, moment.time() != datetime.min.time() or bool(_CLOCK.search(text.strip().lower()))


def parse_times(texts: Sequence[str], order: str | None, offset: timedelta | None = None) -> Times:
    """Times that carry an offset are put on the clock of `offset`, or else of the first. `order` is `dates`' value."""
    readings, failures = [], []
    for day_first in (True, False) if order is None else (order == "day_first",):
        try:
            readings.append(_parse_all(texts, day_first, offset))
        except DateError as error:
            failures.append(error)
        if readings and all(text[:4].isdigit() for text in texts):
            return readings[0]
    if not readings:
        raise max(failures, key=lambda error: error.row)
    _refuse_ambiguity(texts, readings[0].moments, readings[-1].moments)
    return readings[0]


def _refuse_ambiguity(texts: Sequence[str], moments: list[datetime], others: list[datetime]) -> None:
    for row, (first, second) in enumerate(zip(moments, others, strict=True)):
        if first != second:
            raise DateError(
                f"{quoted(texts[row])} is ambiguous: it may be {first:%d %B} or {second:%d %B}. Write dates as "
                "2024-02-01, or give the table as {file: ..., dates: day_first} or {file: ..., dates: month_first}.",
                row,
            )
    if len({moment.year for moment in moments}) > len({moment.day for moment in moments}) and _SHORT.match(texts[0]):
        raise DateError(f"{quoted(texts[0])} may start with its year. Write years with four digits.")


def _parse_all(texts: Sequence[str], day_first: bool, clock: timedelta | None) -> Times:
    moments = []
    for row, text in enumerate(texts):
        try:
            time, offset = _parse(_INTERVAL_END.sub("", " ".join(text.lower().split())), day_first)
            clock = offset if clock is None else clock
            moments.append(time if offset is None or clock is None else time - offset + clock)
        except (ValueError, OverflowError):
            raise DateError(f"{quoted(text)} is not a date and time. Write it as 2024-02-01 13:00.", row) from None
    return Times(moments, clock)


def _parse(text: str, day_first: bool) -> tuple[datetime, timedelta | None]:
    if _SERIAL.match(text):
        return _SPREADSHEET_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440)), None
    if text.isdecimal() and len(text) in (10, 13) and text[:2] not in ("19", "20"):
        return _UNIX_EPOCH + timedelta(seconds=int(text[:10])), None
    if compact := _COMPACT.match(text):
        year, month, day, hour, minute, _ = (int(part or 0) for part in compact.groups())
        return datetime(year, month, day, hour, minute), None
    if clock := _CLOCK.search(text):
        date = _date(re.sub(r"(?<=\d)t\Z| at\Z", "", text[: clock.start()].rstrip(" ,")), day_first)
        return date + _time_of_day(clock), _offset(clock[7])
    return _date(text, day_first), None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second, half = int(clock[1] or clock[5]), int(clock[2] or 0), int(clock[3] or 0), clock[4] or clock[6]
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        raise ValueError
    hour = hour % 12 + 12 * (half == "p") if half else hour
    return timedelta(hours=hour, minutes=minute + (second == 59))  # spreadsheets drift to 12:59:59.995


def _offset(zone: str | None) -> timedelta | None:
    if zone is None:
        return None
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))


def _date(text: str, day_first: bool) -> datetime:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3:
        raise ValueError
    if names := [part for part in parts if part.isalpha()]:
        month, (day, year) = str(_MONTHS.index(names[0][:3]) + 1), (part for part in parts if not part.isalpha())
        day, year = (year, day) if len(day) == 4 else (day, year)
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        day, month, year = parts if day_first or "." in text else (parts[1], parts[0], parts[2])
    if len(year) not in (2, 4):
        raise ValueError
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return datetime(century + int(year), int(month), int(day))
