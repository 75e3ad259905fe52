"""Dates and times as people write them. A day and month that could be swapped are never guessed."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from marketsim.inputs.errors import quoted

# English, German, French, Spanish, Italian, Portuguese, Dutch, the Scandinavian languages and Polish, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maggio maio mei maj maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernik pazdziernika",
    "november novembre noviembre novembro listopad listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia",
)
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er|t)\b|\b(of|at|de|del|um|a|as|las?|om|ore|kl)\b")
# A look-ahead, to try each place where a time may start: the 01-13 of 2024-01-13 is also an hour and an offset.
_TIME = re.compile(
    r"""(?<![\d:]) (?= (?P<hour>\d\d?)
    (?: [:h](?P<minute>\d\d) (?: :(?P<second>\d\d) (?:[.,]\d+)? )? )?
    (?: \ ?(?P<half>[ap])\.?\ ?m\b\.? | \ ?uhr | \ ?h\b )?
    (?: \ ?[(\[]? (?P<label> (?:utc|gmt)?\ ?[-+]\d\d?(?::?\d\d)? | [a-z][a-z_/]* | \* ) [)\]]? )?
    (?: \[[a-z_/]+\] )? \Z )""",
    re.VERBOSE,
)
_DOTTED_TIME = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.\d\d)?\Z")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d\d(?:\d\d)?)?)?", re.ASCII)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?", re.ASCII)
_UNIX = re.compile(r"(?!19|20)(\d{10})(?:\d{3}|\d{6}|\d{9}|\.\d+)?", re.ASCII)
_SHORT = re.compile(r"\d\d?\D\d\d?\D\d\d?\b")
_INTERVAL = re.compile(r"(.*:\d\d.*?)(?: (?:[-\u2013]|to|bis) | ?/ ?(?=\d{4}-))(.*\d:\d\d.*)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1)


class DateError(ValueError):
    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Stamp(NamedTuple):
    """`time` is None for a date alone. `label` is what follows the time, such as +01:00 or cest."""

    date: datetime
    time: timedelta | None = None
    label: str = ""
    end: "Stamp | None" = None

    @property
    def local(self) -> datetime:
        return self.date + (self.time or timedelta())


def is_stamp(text: str) -> bool:
    return any(_tried(text, day_first) for day_first in (True, False))


def is_date(text: str) -> bool:
    """With no time of day."""
    return any(stamp and stamp.time is None for stamp in (_tried(text, True), _tried(text, False)))


def parse_stamps(texts: Sequence[str], order: str | None) -> list[Stamp]:
    """`order` is the value of the option `dates`."""
    readings: list[list[Stamp]] = []
    failures: list[DateError] = []
    for day_first in (True, False) if order is None else (order == "day_first",):
        try:
            readings.append(_parse_all(texts, day_first))
        except DateError as error:
            failures.append(error)
        if readings and all(text[:4].isdigit() for text in texts):
            return readings[0]
    if not readings:
        raise max(failures, key=lambda error: error.row)
    _refuse_ambiguity(texts, readings[0], readings[-1])
    return readings[0]


def _refuse_ambiguity(texts: Sequence[str], stamps: list[Stamp], others: list[Stamp]) -> None:
    for row, (first, second) in enumerate(zip(stamps, others, strict=True)):
        if first.date != second.date:
            raise DateError(
                f"{quoted(texts[row])} is ambiguous: it may be {first.date:%d %B} or {second.date:%d %B}. Write dates "
                "as 2024-02-01, or give the table as {file: ..., dates: day_first} or {file: ..., dates: month_first}.",
                row,
            )
    dates = {stamp.date for stamp in stamps}
    if len({date.year for date in dates}) > len({date.day for date in dates}) and _SHORT.match(texts[0]):
        raise DateError(f"{quoted(texts[0])} may start with its year. Write years with four digits.")


def _parse_all(texts: Sequence[str], day_first: bool) -> list[Stamp]:
    known: dict[str, Stamp] = {}
    for row, text in enumerate(texts):
        if (stamp := known.get(text) or _tried(text, day_first)) is None:
            remedy = "" if re.search(r"\d", text) else ", or delete the line if it is no row of the table"
            raise DateError(f"{quoted(text)} is not a date and time. Write it as 2024-02-01 13:00{remedy}.", row)
        known[text] = stamp
    return [known[text] for text in texts]


def _tried(text: str, day_first: bool) -> Stamp | None:
    text = " ".join(text.lower().replace("\u2212", "-").split())
    if len(text) > 120:
        return None
    try:
        if interval := _INTERVAL.fullmatch(text):
            start = _parse(interval[1], day_first)
            return start._replace(end=_parse(interval[2], day_first, start.date))
        return _parse(text, day_first)
    except (ValueError, OverflowError):
        return None


def _parse(text: str, day_first: bool, same_day: datetime | None = None) -> Stamp:
    if _SERIAL.fullmatch(text):
        days, seconds = divmod(round(float(text.replace(",", ".")) * 1440) * 60, 86400)
        return Stamp(_SPREADSHEET_EPOCH + timedelta(days), None if text.isdigit() else timedelta(seconds=seconds))
    if unix := _UNIX.fullmatch(text):
        days, seconds = divmod(int(unix[1]), 86400)
        return Stamp(_UNIX_EPOCH + timedelta(days), timedelta(seconds=seconds), "utc")
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups()[:6])
        time = _time_of_day(hour, minute, second) if compact[4] else None
        return Stamp(datetime(year, month, day), time, compact[7] or "")
    if ":" not in text and (date := _date(text, day_first)):
        return Stamp(date)
    text = _DOTTED_TIME.sub(r"\1:\2", text)
    for match in _TIME.finditer(text):
        before = text[: match.start()]
        if date := _date(before, day_first) if before else same_day:
            time = _time_of_day(int(match["hour"]), int(match["minute"] or 0), int(match["second"] or 0), match["half"])
            return Stamp(date, time, (match["label"] or "").replace(" ", ""))
    raise ValueError


def _time_of_day(hour: int, minute: int, second: int, half: str | None = None) -> timedelta:
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        raise ValueError
    if half:
        hour = hour % 12 + 12 * (half == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second)


@lru_cache(maxsize=4096)
def _date(text: str, day_first: bool) -> datetime | None:
    if ":" in text:
        return None
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    parts = re.findall(r"\d+|[a-z]+", _FILLERS.sub(" ", plain))
    while len(parts) > 3 and parts[0].isalpha() and (parts[1].isalpha() or not _starts_with_month(parts)):
        del parts[0]  # a weekday
    try:
        year, month, day = _in_order(parts, day_first or "." in text)
        century = {4: 0, 2: 2000 if int(year) < 70 else 1900}[len(year)]
        return datetime(century + int(year), int(month), int(day))
    except (ValueError, KeyError, OverflowError):
        return None


def _starts_with_month(parts: list[str]) -> bool:
    return bool(_month(parts[0])) and not any(part.isalpha() for part in parts[1:])


def _in_order(parts: list[str], day_first: bool) -> tuple[str, str, str]:
    """Year, month and day."""
    first, second, third = parts
    if names := [part for part in parts if part.isalpha()]:
        day, year = (part for part in parts if not part.isalpha())
        return (day, _month(names[0]), year) if len(day) == 4 else (year, _month(names[0]), day)
    if len(first) == 4:
        return first, second, third
    return (third, second, first) if day_first else (third, first, second)


def _month(word: str) -> str:
    """The number of the one month whose name starts so, or no text."""
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return str(months[0]) if len(months) == 1 and len(word) > 2 else ""
