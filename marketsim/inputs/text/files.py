"""Bytes from disk, and text from bytes."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, quoted
from marketsim.market.names import near_miss

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western languages rarely put three accented letters in a row, or a symbol inside a word. Other code pages, read as
# Windows-1252, do.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[A-Za-z][\xa1-\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbb-\xbf\ufffd][A-Za-z]|\ufffd"
)


def read_bytes(path: Path, named_at: Place, limit: int = limits.DATA_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise named_at.error(_absence(path))
        limits.check_bytes(path.stat().st_size, limit, Place(str(path)))
        return path.read_bytes()
    except OSError as error:
        raise named_at.error(f"cannot read {quoted(path)}: {error.strerror}.") from None


def _absence(path: Path) -> str:
    if path.exists():
        return f"'{path}' is {'a folder' if path.is_dir() else 'not an ordinary file'}. Name a file."
    match = near_miss(path.name, (other.name for other in path.parent.iterdir())) if path.parent.is_dir() else None
    return f"there is no file '{path}'." + (f" Did you mean {quoted(match)}?" if match else "")


def decode(data: bytes, place: Place, warn: Callable[[str], None], encoding: str | None = None) -> str:
    """Text with Unix line ends. Without a mark or an `encoding`: UTF-8, UTF-16 by its zeros, or Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except LookupError:
        raise place.error(f"unknown encoding {quoted(encoding)}. Use a name such as utf-8 or cp1250.") from None
    except UnicodeError:
        if marked:
            raise place.error(f"the file is not valid {marked}. Save it again as UTF-8.") from None
        _refuse_mixture(data, place)
        text = _as_western(data, place, warn)
    if "\0" in text:
        raise place.error("this is not a text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else None


def _refuse_mixture(data: bytes, place: Place) -> None:
    text = data.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd") or re.search(rb"\xc3[\xa0-\xbf]", data):
        line = text.count("\n", 0, text.find("\ufffd")) + 1
        raise place.on_line(line).error("this line is not UTF-8, though others are. Type its accented letters again.")


def _as_western(data: bytes, place: Place, warn: Callable[[str], None]) -> str:
    text = data.decode("cp1252", errors="replace")
    doubtful = _NOT_WESTERN.search(text)
    found = doubtful or re.search(r"[^\x00-\x7f]", text)
    start = found.start() if found else 0
    place = place.on_line(text.count("\n", 0, start) + 1)
    sample = text[max(start - 8, 0) : start + 12]
    remedy = "save it as UTF-8, or name a table's code page, as in {file: units.csv, encoding: cp1251}."
    if doubtful:
        raise place.error(f"the encoding is neither UTF-8 nor Windows-1252 (which gives {quoted(sample)}): {remedy}")
    warn(place.fault(f"not UTF-8, so read as Windows-1252. If {quoted(sample)} looks wrong, {remedy}"))
    return text
