"""Convex squares. HiGHS takes no quadratic constraint, so each is held up by its tangents at the levels tried."""

from typing import Any

import pyomo.environ as pyo


class Squares:
    def __init__(self, model: pyo.ConcreteModel, tangents: bool) -> None:
        self._model = model
        self._exact = not tangents
        self._terms: list[tuple[Any, Any, float]] = []
        if tangents:
            model.square = pyo.VarList(bounds=(0, None))
            model.tangents = pyo.ConstraintList()

    def of(self, variable: Any, curvature: float, least: float, most: float) -> Any:
        """curvature · variable². The first tangents lie between `least` and `most`."""
        if self._exact:
            return curvature * variable**2
        square = self._model.square.add()
        self._terms.append((square, variable, curvature))
        for share in (0.0, 0.25, 0.5, 1.0):
            self._add_tangent(square, variable, curvature, float(least + share * (most - least)))
        return square

    def refine(self, accuracy: float) -> int:
        """Add a tangent wherever a square is understated. Returns how many were added."""
        added = 0
        for square, variable, curvature in self._terms:
            if curvature * variable.value**2 - square.value > accuracy:
                self._add_tangent(square, variable, curvature, variable.value)
                added += 1
        return added

    def _add_tangent(self, square: Any, variable: Any, curvature: float, level: float) -> None:
        self._model.tangents.add(square - 2 * curvature * level * variable >= -curvature * level**2)
