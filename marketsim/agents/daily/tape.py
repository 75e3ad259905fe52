"""A record of all that was decided or solved on some days, from which they can be played again without either."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import fields

import numpy as np

from marketsim.agents.daily.plan import Announced
from marketsim.market.arrays import Array
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.table import Table

DISPATCH_PARTS = tuple(field.name for field in fields(Dispatch))


def as_text(value: object) -> Array:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


class Tape:
    """Records, or plays back `stored` arrays in the order in which they were recorded."""

    def __init__(self, stored: Mapping[str, Array] | None = None) -> None:
        self.playing = stored is not None
        self._arrays = dict(stored or {})
        self._recorded: dict[str, list[Array]] = defaultdict(list)
        self._position: dict[str, int] = defaultdict(int)

    @property
    def arrays(self) -> dict[str, Array]:
        return self._arrays | {name: np.concatenate(rows) for name, rows in self._recorded.items()}

    def decision(self, name: str, made: Array) -> Array:
        """What was `made`, or in playback what had been made."""
        if self.playing:
            return self._read(name, 1)[0]
        self._recorded[name].append(made[None])
        return made

    def dispatch(self, count: int, clear: Callable[[], Dispatch]) -> Dispatch:
        if self.playing:
            return Dispatch(*(self._read(part, count) for part in DISPATCH_PARTS))
        parts = [np.ascontiguousarray(part) for part in vars(clear()).values()]
        for name, part in zip(DISPATCH_PARTS, parts, strict=True):
            self._recorded[name].append(part)
        return Dispatch(*parts)

    def announcement(self, clear: Callable[[], Announced]) -> Announced:
        """A new one is read back too, so that playback does the same arithmetic on the same layout in memory."""
        self._position["plan"] += 1
        prefix = f"plan_{self._position['plan']}"
        if not self.playing:
            self._arrays |= _packed(prefix, clear())
        return _unpacked(prefix, self._arrays)

    def _read(self, name: str, count: int) -> Array:
        self._position[name] += count
        rows = self._arrays[name][self._position[name] - count : self._position[name]]
        if len(rows) != count:
            raise IndexError(f"{name} has too few rows")
        return rows


def _packed(prefix: str, announced: Announced) -> dict[str, Array]:
    outcome, description = announced.outcome, {"status": announced.status, "message": announced.message}
    if outcome is None:
        return {prefix: as_text(description)}
    layouts = {
        name: [{label: list(texts) for label, texts in table.labels.items()}, list(table.columns)]
        for name, table in outcome.tables.items()
    }
    parts = {"precommitment": outcome.precommitment, **vars(outcome.dispatch)}
    parts |= {f"table_{name}": table.values for name, table in outcome.tables.items()}
    arrays = {f"{prefix}_{name}": np.ascontiguousarray(values, float) for name, values in parts.items()}
    return {prefix: as_text(description | {"tables": layouts}), **arrays}


def _unpacked(prefix: str, arrays: Mapping[str, Array]) -> Announced:
    description, outcome = json.loads(arrays[prefix].tobytes()), None
    if "tables" in description:
        layouts = description["tables"].items()
        tables = {name: Table(labels, columns, arrays[f"{prefix}_table_{name}"]) for name, (labels, columns) in layouts}
        dispatch = Dispatch(*(arrays[f"{prefix}_{part}"] for part in DISPATCH_PARTS))
        outcome = Outcome(arrays[f"{prefix}_precommitment"], dispatch, tables)
    return Announced(description["status"], description["message"], outcome)
