"""Names in messages."""

from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 12) -> str:
    """The first few names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most:,} more" if len(distinct) > most else "")
