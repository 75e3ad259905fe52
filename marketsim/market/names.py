"""Names in messages."""

import difflib
import unicodedata
from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 12) -> str:
    """The first few names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most:,} more" if len(distinct) > most else "")


def near_miss(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {option.casefold(): option for option in known}
    wanted = unicodedata.normalize("NFKC", name[:200]).casefold()
    completions = [option for option in folded if option.startswith(wanted)] if len(wanted) > 3 else []
    close = difflib.get_close_matches(wanted, folded, n=1, cutoff=cutoff)
    matches = completions if close and len(completions) == 1 else close
    return folded[matches[0]] if matches else None
