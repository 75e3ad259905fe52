"""The small linear program behind an agent's best response."""

import highspy
import numpy as np

from marketsim.market.arrays import Array


class Maximin:
    """Mix the choices known for each decision so as to maximise the worst expected payoff over the known measures.

    A choice is what it adds to `payoff` in each scenario. Leaving a decision as it is adds nothing.
    """

    def __init__(self, payoff: Array, decisions: int, scale: float) -> None:
        self._payoff = payoff
        self._decisions = decisions
        self._scale = scale
        self._choices = np.zeros((len(payoff), 0))
        self._measures: list[Array] = []
        self._model = model = highspy.Highs()
        model.setOptionValue("output_flag", False)
        model.setOptionValue("presolve", "off")
        for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            model.setOptionValue(tolerance, 1e-10)
        model.setOptionValue("small_matrix_value", 1e-12)
        nothing = np.zeros(0, np.int32), np.zeros(0)
        model.addCol(-1.0, -np.inf, np.inf, 0, *nothing)
        for _ in range(decisions):
            model.addRow(-np.inf, 1.0, 0, *nothing)

    def add_choices(self, choices: Array, decisions: Array) -> None:
        """`choices` is (scenarios, len(decisions))."""
        self._choices = np.hstack([self._choices, choices])
        values = np.reshape(self._measures, (-1, len(choices))) @ choices / self._scale
        rows = self._decisions + np.arange(len(self._measures))
        for decision, column in zip(decisions, values.T, strict=True):
            self._model.addCol(0.0, 0.0, np.inf, len(rows) + 1, np.r_[decision, rows], np.r_[1.0, -column])

    def add_measure(self, measure: Array) -> None:
        self._measures.append(measure)
        row = np.concatenate([[1.0], -measure @ self._choices / self._scale])
        self._model.addRow(-np.inf, measure @ self._payoff / self._scale, len(row), np.arange(len(row)), row)

    def solve(self) -> tuple[Array, float] | None:
        """The best mixture's payoff in each scenario and its worst known mean; None if the solver fails."""
        self._model.run()
        if self._model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        value, *mixture = self._model.getSolution().col_value
        return self._payoff + self._choices @ mixture, value * self._scale

    def worst_measure(self) -> Array:
        """The mixture of known measures that supports the last solution."""
        weights = np.abs(self._model.getSolution().row_dual[self._decisions :])
        return weights @ np.array(self._measures[: len(weights)]) / weights.sum()
