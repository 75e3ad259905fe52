"""The time columns of a table, as they are written: local times, and all that the table says of their meaning."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from marketsim.inputs.errors import Place, quoted
from marketsim.inputs.series.clocks import DAY, HOUR, MINUTE, SECOND, Clock, clock_named, offset_named
from marketsim.inputs.series.dates import DateError, Stamp, is_date, is_stamp, parse_stamps
from marketsim.inputs.series.time_headers import edge_of, zone_of
from marketsim.inputs.tables.headers import UNNAMED
from marketsim.inputs.tables.options import minutes_of
from marketsim.inputs.tables.sheet import Sheet
from marketsim.market.arrays import Array

BY_DEFAULT = "by default"
WITHIN_HOURS = "they name moments within their hours"
REPEAT_LABELS = ("dst", "repeated", "*", "x", "b")  # as in 02:00 DST, 02X and 2B
_FIRST_LABEL = "a"
_FLAGS = {"y": True, "yes": True, "true": True, "1": True, "n": False, "no": False, "false": False, "0": False}
_COUNT = re.compile(r"(?:he? ?)?(\d{1,4})(?:[.,]0+)? ?(dst|[*xab])?", re.IGNORECASE)
_PERIODS_IN_AN_HOUR = (1, 2, 3, 4, 6, 12, 30, 60)
_LONGEST = 31 * DAY
_DRIFT = 2 * SECOND
_NO_OFFSET = np.timedelta64("NaT", "s")


@dataclass(frozen=True, eq=False)
class Stamps:
    """Each array has an entry for each row.

    `offsets` is NaT where a row has none, and `clock` is that of such rows if it is known. `flagged` rows are marked as
    summer time or as a repeated hour. `days` are the midnights from which numbered periods count, and `lengths` those
    of the intervals, where the table gives them. The two sources are words for `check`.
    """

    local: Array
    offsets: Array
    flagged: Array
    clock: Clock | None
    clock_source: str
    at_ends: bool = False
    edge_source: str = BY_DEFAULT
    lengths: Array | None = None
    days: Array | None = None

    @property
    def anchored(self) -> bool:
        return self.clock is not None or not np.isnat(self.offsets).any()

    def subset(self, rows: Array) -> "Stamps":
        return replace(
            self,
            local=self.local[rows],
            offsets=self.offsets[rows],
            flagged=self.flagged[rows],
            lengths=None if self.lengths is None else self.lengths[rows],
            days=None if self.days is None else self.days[rows],
        )


def read_stamps(sheet: Sheet) -> Stamps:
    dates, time = _layout(sheet)
    if dates and time:
        sheet.columns[time] = [_time_of_day(text) for text in sheet.columns[time]]
    counts = _counts(sheet, time) if dates and time else None
    if dates and time and counts is None:
        texts = [f"{date} {text}" for date, text in zip(dates, sheet.columns[time], strict=True)]
    else:
        texts = dates or list(sheet.columns[time or ""])
    parsed = _parsed(sheet, texts)
    if counts:
        parsed = [stamp._replace(label=count[2] or stamp.label) for stamp, count in zip(parsed, counts, strict=True)]
    header = sheet.headers.get("date" if time is None else time, "")
    stamps = _with_clock(sheet, parsed, header)
    if counts and time:
        return _counted(sheet, time, stamps, np.array([int(count[1]) for count in counts]))
    if sheet.options.step:
        stamps = replace(stamps, lengths=np.full(len(texts), minutes_of(sheet.options.step) * MINUTE))
    if "end" in sheet.columns and time != "end":
        texts = [_on_day(stamp, text) for stamp, text in zip(parsed, sheet.columns["end"], strict=True)]
        return _between(sheet, stamps, _parsed(sheet, texts, parsed))
    if all(stamp.end for stamp in parsed):
        return _between(sheet, stamps, [stamp.end for stamp in parsed if stamp.end])
    return _with_edge(sheet, stamps, parsed, "end" if time == "end" else edge_of(header))


def on_whole_hours(stamps: Stamps, clock: Clock) -> Stamps:
    """Hourly rows stamped 09:30 or 09:02 stand for the hour from 09:00, unless the hours of `clock` are others."""
    past = stamps.local - stamps.local.astype("M8[h]")
    hourly = (np.diff(np.unique(stamps.local)) > HOUR // 2).all()
    if stamps.edge_source != BY_DEFAULT or stamps.lengths is not None or not hourly or not past.any():
        return stamps
    own = (stamps.clock or clock).offset(stamps.local[:1]) if np.isnat(stamps.offsets[0]) else stamps.offsets[:1]
    whole = stamps.local - past
    if (own - clock.offset(stamps.local[:1])) % HOUR or len(np.unique(whole)) < len(np.unique(stamps.local)):
        return stamps
    return replace(stamps, local=whole, edge_source=WITHIN_HOURS)


def _layout(sheet: Sheet) -> tuple[list[str], str | None]:
    """The dates, if they stand apart, and the column of times."""
    columns = sheet.columns
    if {"year", "month", "day"} <= columns.keys():
        dates = ["-".join(date) for date in zip(columns["year"], columns["month"], columns["day"], strict=True)]
    else:
        dates = list(columns.get("date") or columns.get("day") or ())
    time = next((name for name in ("time", "hour", "end") if name in columns), None)
    if not dates and time == "time" and "hour" in columns and is_date(columns["time"][0]):
        return list(columns["time"]), "hour"
    if not dates and time in (None, "hour") and UNNAMED in columns and not columns[UNNAMED][0].isdigit():
        dates = list(columns[UNNAMED])
    if not dates and time is None and UNNAMED in columns:
        return [], UNNAMED
    if not dates and (time is None or (time == "hour" and _COUNT.fullmatch(columns["hour"][0]))):
        raise sheet.place.error(
            "a history needs a column `time`, or `date` and `hour`, or year, month, day and hour. If the file has "
            "other headers, map them, as in {file: ..., columns: {Delivery: time}}."
        )
    if not dates or (time and len(columns[time][0]) > 4 and is_stamp(columns[time][0])):
        return [], time
    midnight = r"[ T]0?0:00(:00(\.0+)?)?Z?\Z"  # a spreadsheet's dates are midnights
    days = [re.sub(midnight, "", date) for date in dates]
    return (days, time) if time and not any(":" in day for day in days) else (dates, None)


def _time_of_day(text: str) -> str:
    """00-01 and 2B:00, as 00:00 - 01:00 and 2:00 B."""
    text = re.sub(r"\A(\d\d?)\s?[-\u2013]\s?(\d\d?)\Z", r"\1:00 - \2:00", text)
    return re.sub(r"\A(\d\d?)([AB])(:[\d:]+)\Z", r"\1\3 \2", text)


def _parsed(sheet: Sheet, texts: list[str], starts: list[Stamp] | None = None) -> list[Stamp]:
    """Ends have their day and month in the order of their `starts`."""
    try:
        if starts is None or sheet.options.dates:
            return parse_stamps(texts, sheet.options.dates)
        return min(
            _readings(texts), key=lambda ends: max(abs(e.date - s.date) for s, e in zip(starts, ends, strict=True))
        )
    except DateError as error:
        raise sheet.rows[error.row].error(str(error)) from None


def _readings(texts: list[str]) -> list[list[Stamp]]:
    try:
        return [parse_stamps(texts, order) for order in ("day_first", "month_first")]
    except DateError:
        return [parse_stamps(texts, None)]


def _on_day(start: Stamp, end: str) -> str:
    return f"{start.date:%Y-%m-%d} {end}" if re.match(r"\d\d?:", end) else end


def _local(parsed: list[Stamp]) -> Array:
    """Spreadsheets drift to 12:59:59.995, and loggers to 13:00:01."""
    local = np.array([stamp.local for stamp in parsed], "M8[s]")
    minutes = (local + _DRIFT).astype("M8[m]").astype("M8[s]")
    steady = np.where(local - minutes <= _DRIFT, minutes, local)
    return steady if len(np.unique(steady)) == len(np.unique(local)) else local


def _with_clock(sheet: Sheet, parsed: list[Stamp], header: str) -> Stamps:
    """A row's own offset comes first, then the zone that the table names, then the option."""
    labels = [stamp.label.lower() for stamp in parsed]
    if not any(labels) and all(stamp.end and stamp.end.label for stamp in parsed):
        labels = [stamp.end.label for stamp in parsed if stamp.end]
    flagged = np.isin(labels, REPEAT_LABELS) | _flags(sheet)
    labels = ["" if label in (*REPEAT_LABELS, _FIRST_LABEL) else label for label in labels]
    labels = [own or text.lower() for own, text in zip(labels, sheet.columns.get("timezone", labels), strict=True)]
    option = clock_named(sheet.options.timezone) if sheet.options.timezone else None
    year = parsed[0].date.year
    seasons = option.seasons(year) if option else {}
    name, source = _named_zone(sheet, labels, header)
    if source == "from its stamps":
        labels = [""] * len(labels)
    clock = clock_named(name) if name else None
    if option and (clock is None or name.upper() in seasons.keys() - {"GMT"} or _is_standard_time(name, option)):
        clock = option
        source = "from `timezone`"
    offset_of = {label: _offset(label, seasons, sheet.rows[labels.index(label)]) for label in set(labels)}
    offsets = np.array([offset_of[label] for label in labels], "m8[s]")
    return Stamps(_local(parsed), offsets, flagged, clock if np.isnat(offsets).any() else None, source)


def _named_zone(sheet: Sheet, labels: list[str], header: str) -> tuple[str, str]:
    """The name of the zone that the whole table is in, and where it stands."""
    if len(set(labels)) == 1 and (clock := labels[0] and clock_named(labels[0])) and clock.zone:
        return labels[0], "from its stamps"
    if name := zone_of(header) or zone_of(sheet.headers.get("date", "")):
        return name, "from its header"
    return zone_of(sheet.remark_on(header)) or "", "from its comments"


def _is_standard_time(name: str, option: Clock) -> bool:
    """CET or EST may or may not mean summer time too. A `timezone` with that offset in winter settles it."""
    winter = option.offset(np.array(["2020-01-01", "2020-07-01"], "M8[s]")).min()
    return name.isalpha() and name.upper() not in ("UTC", "GMT") and offset_named(name) == winter


def _offset(label: str, seasons: dict[str, np.timedelta64], place: Place) -> np.timedelta64:
    offset = seasons.get(label.upper(), offset_named(label)) if label else _NO_OFFSET
    if offset is None:
        raise place.error(
            f"the offset of {quoted(label.upper())} from UTC is not known. Give the zone that it belongs to, as in "
            "{file: ..., timezone: Asia/Kolkata}."
        )
    return offset


def _flags(sheet: Sheet) -> Array:
    texts = [text.lower() or "n" for text in sheet.columns.get("dst", [""] * len(sheet.rows))]
    for row, text in enumerate(texts):
        if text not in _FLAGS:
            raise sheet.rows[row].at("dst").error(f"must be Y or N, not {quoted(sheet.columns['dst'][row])}.")
    return np.array([_FLAGS[text] for text in texts])


def _between(sheet: Sheet, stamps: Stamps, ends: list[Stamp]) -> Stamps:
    lengths = _local(ends) - stamps.local
    lengths[(lengths <= -DAY + HOUR) & (lengths > -DAY)] += DAY  # 23:45 - 00:00
    lengths[lengths % (5 * MINUTE) == 4 * MINUTE] += MINUTE  # 18:00 - 18:59
    usual = np.sort(lengths)[len(lengths) // 2]
    lengths[np.abs(lengths - usual) == HOUR] = usual  # across a change of the clocks
    lengths[(lengths <= 0) & (lengths > -HOUR)] += HOUR
    if len(wrong := np.flatnonzero((lengths <= 0) | (lengths > _LONGEST))):
        raise sheet.rows[wrong[0]].error("an interval must end after it starts, and within a month. Correct its end.")
    return replace(stamps, lengths=lengths, edge_source="the ends are given too")


def _with_edge(sheet: Sheet, stamps: Stamps, parsed: list[Stamp], edge: str | None) -> Stamps:
    if edge:
        return replace(stamps, at_ends=edge == "end", edge_source="from its header")
    if sheet.options.stamps:
        return replace(stamps, at_ends=sheet.options.stamps == "end", edge_source="from `stamps`")
    times = {stamp.time for stamp in parsed}
    earliest = stamps.local.min()
    if timedelta(hours=24) in times and timedelta() not in times and earliest != earliest.astype("M8[D]"):
        return replace(stamps, at_ends=True, edge_source="days run to 24:00")
    return stamps


def _counts(sheet: Sheet, column: str) -> list[re.Match[str]] | None:
    """The numbers of the hours or periods, unless the column holds times. Only hours that count reach 25:00."""
    texts = sheet.columns[column]
    if "25:00" in texts:
        texts = [text.replace(":00", "") for text in texts]
    if any(re.search(r":|\dh\d|m\.?\Z", text.lower()) for text in texts):
        return None
    counts = [_COUNT.fullmatch(text) for text in texts]
    if None in counts:
        raise sheet.rows[counts.index(None)].at(column).error("must be a whole number: 0 to 23, or 1 to 24.")
    return [count for count in counts if count]


def _counted(sheet: Sheet, column: str, stamps: Stamps, numbers: Array) -> Stamps:
    """Numbers from 1 name the ends of their periods, and numbers from 0 the starts."""
    header = sheet.headers[column]
    if header.upper() == "OPR_HR":  # CAISO numbers the repeated hour 25
        stamps = replace(stamps, flagged=numbers == 25)
        numbers = np.where(numbers == 25, 2, numbers)
    edge = edge_of(header)
    step = _period_length(sheet, column, numbers, _is_sunday(stamps.local[numbers.argmax()]))
    if edge == "end" or (numbers.min() == 0 and sheet.options.stamps == "end" and not edge):
        at_ends = True
    elif numbers.min() == 0:
        at_ends = False
    elif numbers.max() * step >= DAY or step < HOUR or re.search("period|number", header, re.IGNORECASE):
        at_ends = True
    elif edge or sheet.options.stamps:
        at_ends = (edge or sheet.options.stamps) == "end"
    else:
        raise sheet.place.at(column).error(
            "no hour is 0 or 24, so it is unclear when hour 1 starts. Give the table as {file: ..., stamps: end} if "
            "at 00:00, or {file: ..., stamps: start} if at 01:00."
        )
    return replace(
        stamps,
        local=stamps.local + numbers * step,
        at_ends=at_ends,
        edge_source=f"periods are numbered from {int(at_ends)}",
        lengths=np.full(len(numbers), step),
        days=stamps.local,
    )


def _is_sunday(local: np.datetime64) -> bool:
    return bool(np.is_busday(local.astype("M8[D]"), weekmask="Sun"))


def _period_length(sheet: Sheet, column: str, numbers: Array, sunday: bool) -> np.timedelta64:
    """Only a whole day shows how long its periods are. On a Sunday it may have 23 or 25 hours."""
    header = sheet.headers[column].lower()
    periods = int(numbers.max()) + int(numbers.min() == 0)
    if sheet.options.step:
        return minutes_of(sheet.options.step) * MINUTE
    if "settlement" in header and periods <= 50:
        return 30 * MINUTE
    if periods <= 25 and ("period" not in header or numbers.min() == 0):
        return HOUR
    for each_hour in _PERIODS_IN_AN_HOUR:
        if periods / each_hour in ((23, 24, 25) if sunday else (24,)):
            return HOUR // each_hour
    raise sheet.place.at(column).error(
        f"the periods reach {periods}, which is no whole day, so their length is unclear. Give it, as in "
        "{file: ..., step: 30min}."
    )
