"""Arithmetic on the tables of a case file. Nothing is executed: only what is listed here has a meaning."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from marketsim.market.arrays import Array

_TOKEN = re.compile(
    r"(?:\d+\.(?![*/^])\d*|\.\d+|\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S", re.A
)
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "acos", "asin", "atan")
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_MOST_VALUES = 10**7
_MOST_TOKENS = 300

Index = tuple[Array, Array]


class UnsupportedError(ValueError):
    """What a statement holds that cannot be worked out."""


def matrix(value: Any) -> Array:
    return np.atleast_2d(np.asarray(value, dtype=float))


class Expression:
    """A recursive-descent reader whose values are all two-dimensional arrays."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        self.tokens = _TOKEN.findall(text)[::-1]
        self.variables = variables
        self.ends: list[int] = []
        if len(self.tokens) > _MOST_TOKENS:
            raise UnsupportedError("so long an expression")

    def value(self) -> Array:
        with np.errstate(all="ignore"):
            value = self._sum()
        self._expect("")
        return value

    def target(self) -> tuple[str, Index]:
        """The variable and the cells that an assignment's left side names."""
        name = self._next()
        index = self._index(self._variable(name))
        self._expect("")
        return name, index

    def _peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def _next(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def _accept(self, *tokens: str) -> str:
        return self._next() if self._peek() in tokens else ""

    def _expect(self, token: str) -> None:
        if (found := self._next()) != token:
            raise UnsupportedError(f"'{found}'" if found else "an unfinished expression")

    def _sum(self) -> Array:
        value = self._product()
        while operator := self._accept("+", "-"):
            value = _combine(operator, value, self._product())
        return value

    def _product(self) -> Array:
        value = self._signed(self._power)
        while operator := self._accept("*", "/", ".*", "./"):
            value = _combine(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Array]) -> Array:
        sign = 1
        while operator := self._accept("+", "-"):
            sign *= -1 if operator == "-" else 1
        return sign * operand()

    def _power(self) -> Array:
        value = self._atom()
        while operator := self._accept("^", ".^"):
            value = _combine(operator, value, self._signed(self._atom))
        return value

    def _atom(self) -> Array:
        token = self._next()
        if token == "(" or (token in _FUNCTIONS and token not in self.variables and self._accept("(")):
            value = self._sum()
            self._expect(")")
            return value if token == "(" else _FUNCTIONS[token](value)
        if token == "[":
            return self._row()
        if re.match(r"\.?[0-9]", token):
            return matrix(float(token.lower().replace("d", "e")))
        if token == "end" and self.ends:
            return matrix(self.ends[-1])
        table = self._variable(token)
        return table[np.ix_(*self._index(table))] if self._peek() == "(" else table

    def _row(self) -> Array:
        """A list such as [PD, QD]. Its entries take no sums, whose meaning would depend on spaces."""
        entries: list[Array] = []
        while not self._accept("]"):
            entries.append(self._range(self._product).ravel())
            if sum(map(len, entries)) > _MOST_VALUES:
                raise UnsupportedError("so long a list")
            if self._peek() in ("+", "-"):
                raise UnsupportedError("a sum inside brackets")
            self._accept(",")
        return matrix(np.concatenate([[], *entries]))

    def _range(self, operand: Callable[[], Array]) -> Array:
        first = operand()
        if not self._accept(":"):
            return first
        last = operand()
        if first.size != 1 or last.size != 1 or not abs(last.item() - first.item()) < _MOST_VALUES / _MOST_TOKENS:
            raise UnsupportedError("this range")
        return matrix(first.item() + np.arange(np.floor(last.item() - first.item()) + 1))

    def _variable(self, name: str) -> Array:
        value = self.variables.get(name, _CONSTANTS.get(name))
        if not isinstance(value, float | np.ndarray):
            raise UnsupportedError(f"'{name}'" if name else "an unfinished expression")
        return matrix(value)

    def _index(self, table: Array) -> Index:
        self._expect("(")
        rows = self._positions(table.shape[0])
        self._expect(",")
        columns = self._positions(table.shape[1])
        self._expect(")")
        if len(rows) * len(columns) > _MOST_VALUES:
            raise UnsupportedError("so large a selection")
        return rows, columns

    def _positions(self, size: int) -> Array:
        if self._accept(":"):
            return np.arange(size)
        self.ends.append(size)
        positions = self._range(self._sum).ravel()
        self.ends.pop()
        if not ((positions >= 1) & (positions <= size) & (positions == np.floor(positions))).all():
            raise UnsupportedError("an index outside the table")
        return positions.astype(int) - 1


def _combine(operator: str, left: Array, right: Array) -> Array:
    scalars = left.size == 1, right.size == 1
    fits = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(
        operator, any(scalars) or left.shape == right.shape
    )
    if not fits:
        raise UnsupportedError(f"'{operator}' between matrices of these shapes")
    return {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}[operator[-1]](left, right)
