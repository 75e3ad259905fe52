"""The files in a zip archive, as operators publish a day or a month."""

import io
import zipfile
import zlib

from marketsim.inputs import limits
from marketsim.inputs.errors import Place

ZIP = b"PK\x03\x04"
_OF_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_DEPTH = 2  # AEMO's archives hold archives


def unpacked(name: str, data: bytes) -> list[tuple[str, bytes]]:
    """Each file's name and content, by name. Whatever is no archive stands for itself."""
    files = [(name, data)]
    for _ in range(_DEPTH):
        members: list[tuple[str, bytes]] = []
        size = 0
        for file in files:
            found = _members(*file, size)
            size += sum(len(content) for _, content in found)
            members += found
        files = members
    return files


def _members(name: str, data: bytes, earlier_bytes: int) -> list[tuple[str, bytes]]:
    if not data.startswith(ZIP):
        return [(name, data)]
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return [(name, data)]
    parts = {part.filename: part for part in archive.infolist() if part.file_size and "__MACOSX" not in part.filename}
    if not parts or parts.keys() & _OF_A_WORKBOOK:
        return [(name, data)]
    limits.check_bytes(earlier_bytes + sum(part.file_size for part in parts.values()), limits.DATA_BYTES, Place(name))
    try:
        return [(f"{name}/{member}", archive.read(parts[member])) for member in sorted(parts)]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
        raise Place(name).error(f"cannot unpack this archive ({error}). Unpack it, and name its files.") from None
