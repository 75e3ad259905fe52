"""Convex squares. HiGHS takes no quadratic constraint, so each is held up by its tangents at the levels tried."""

from typing import Any, NamedTuple

import pyomo.environ as pyo


class _Term(NamedTuple):
    square: Any
    variable: Any
    curvature: float
    on: Any


class Squares:
    def __init__(self, model: pyo.ConcreteModel, tangents: bool) -> None:
        self._model = model
        self._exact = not tangents
        self._terms: list[_Term] = []
        if tangents:
            model.square = pyo.VarList(bounds=(0, None))
            model.tangents = pyo.ConstraintList()

    def __len__(self) -> int:
        return len(self._terms)

    def of(self, variable: Any, curvature: float, least: float, most: float, on: Any = 1) -> Any:
        """curvature · variable² / on, the perspective of a square. The first tangents span `least` to `most`."""
        if self._exact:
            return curvature * variable**2
        term = _Term(self._model.square.add(), variable, curvature, on)
        self._terms.append(term)
        for share in (0.0, 0.25, 0.5, 1.0):
            self._add_tangent(term, float(least + share * (most - least)))
        return term.square

    def refine(self, accuracy: float) -> int:
        """Add a tangent wherever a square is understated. Returns how many were added."""
        added = 0
        for term in self._terms:
            on = pyo.value(term.on)
            level = term.variable.value / on if on > 1e-7 else 0.0
            if term.curvature * level**2 * on - term.square.value > accuracy:
                self._add_tangent(term, level)
                added += 1
        return added

    def _add_tangent(self, term: _Term, level: float) -> None:
        self._model.tangents.add(term.square >= term.curvature * level * (2 * term.variable - level * term.on))
