"""What the header of a time column says: its role, its clock, and whether its stamps start or end their intervals."""

import re

from marketsim.inputs.series.clocks import clock_named

_ROLES = {
    "time": r"(date)?time(stamp)?|snapshot|mtu|dateetheure|dateheure|heures?|uhrzeit|zeit|interval(time|datetime)?",
    "date": r"(settlement|delivery|oper(ating)?|opr|data|trading)?(date|day)|oprdt|datum",
    "hour": r"(delivery|opr)?(hour|hr)(number)?|he|(settlement|trading)?period",
    "dst": r"(is)?dst(flag)?|repeatedhour(flag)?|daylightsavings?(time)?(flag)?",
    "timezone": r"timezone|tz|utcoffset",
}
_END = {"end", "ending", "ended", "ends", "to", "until", "bis", "ende", "fin", "he"}
_START = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "debut", "hb"}
_SMALL = {"at", "of", "local"}
_MARKET_INTERVALS = re.compile(r"SETTLEMENTDATE|INTERVAL_DATETIME")  # AEMO's, which name the ends
_WHOLE_NAME = re.compile(r"[A-Za-z]+(?:/[A-Za-z_]+)+(?:[-+]\d+)?|(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?", re.IGNORECASE)


def _words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header).lower()
    spaced = re.sub(r"(interval|hour|period)(?=end|start|begin)|(end|start)(?=time|date)", r"\g<0> ", spaced)
    return re.findall(r"[^\W\d_]+", spaced)


def _is_zone(word: str) -> bool:
    return 2 < len(word) < 5 and clock_named(word) is not None


def role_of(header: str) -> str | None:
    """`time`, `end`, `date`, `hour`, `dst` or `timezone`."""
    if _MARKET_INTERVALS.fullmatch(header):
        return "time"
    if re.fullmatch(_ROLES["timezone"], "".join(_words(header))):
        return "timezone"
    words = [word for word in _words(re.sub(r"[(\[].*[)\]]", "", header)) if not _is_zone(word)]
    edges = set(words) & (_END | _START) - {"he"}
    core = "".join(word for word in words if word not in edges and not (edges and word in _SMALL))
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, core)), None)
    if edges and (role in ("time", "date") or core in ("", "timehour")):
        return "end" if edges & _END else "time"
    return role


def edge_of(header: str) -> str | None:
    words = set(_words(header))
    ends = bool(words & _END or _MARKET_INTERVALS.fullmatch(header))
    starts = bool(words & _START)
    return None if ends == starts else "end" if ends else "start"


def zone_of(header: str) -> str | None:
    """A name that `clock_named` knows. Two letters, as in `Date et heure`, count only in brackets."""
    zones = [word for word in _words(header) if _is_zone(word)]
    names = [*_WHOLE_NAME.findall(header), *re.findall(r"[(\[]([^)\]]+)[)\]]", header), "/".join(zones)]
    return next((name for name in names if name and clock_named(name)), None)
