"""The papers' whole linear programs as sparse matrices for HiGHS, written apart from the package's formulations.

They are the baselines of the operator's benchmarks, and an independent check in the tests. Like the papers they
take linear costs, one island, and no DC links or phase shifters.
"""

import time
from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from marketsim.market.arrays import Array
from marketsim.market.security.problem import Scopf

Block = tuple[Array, sparse.sparray | Array]  # some columns, and their coefficients


class WholeProgram:
    def __init__(self, problem: Scopf) -> None:
        self.problem = problem
        self.network = problem.network
        self.flow = sparse.csr_array(self.network.incidence * self.network.line_values("susceptance")[:, None])
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[tuple[Array, Array, Array]] = []
        self.shape = [0, 0]
        most, least = problem.output_limits
        self.output = self.columns(problem.resources.cost[0], least, most)
        self.at_buses = sparse.csr_array(problem.injection.T)

    def columns(self, cost: Array, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> Array:
        self._columns.append(np.stack(np.broadcast_arrays(cost, least, most)))
        self.shape[1] += len(cost)
        return np.arange(self.shape[1] - len(cost), self.shape[1])

    def rows(self, blocks: Sequence[Block], least: ArrayLike, most: ArrayLike) -> None:
        for columns, block in blocks:
            entries = sparse.coo_array(block)
            self._entries.append((entries.row + self.shape[0], columns[entries.col], entries.data))
        self._rows.append(np.stack(np.broadcast_arrays(np.zeros(entries.shape[0]), least, most)[1:]))
        self.shape[0] += entries.shape[0]

    def angles(self, injection: Sequence[Block], withdrawal: Array, lines: Array | slice = np.s_[:]) -> Array:
        """Bus angles that carry this injection over these lines."""
        reach = np.r_[0, np.full(len(withdrawal) - 1, np.inf)]
        angles = self.columns(np.zeros(len(reach)), -reach, reach)
        self.rows([*injection, (angles, -self.network.incidence[lines].T @ self.flow[lines])], withdrawal, withdrawal)
        return angles

    def solve(self, time_limit: float = np.inf, solver: str = "choose") -> tuple[float, float]:
        """The objective, or NaN at the time limit, and the CPU seconds that HiGHS ran. Building is not counted."""
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((value, (row, column)), shape=self.shape)
        highs = highspy.Highs()
        none = np.zeros(0)
        for option, setting in {"output_flag": False, "time_limit": float(time_limit), "solver": solver}.items():
            highs.setOptionValue(option, setting)
        highs.addCols(self.shape[1], *np.hstack(self._columns), 0, none, none, none)
        highs.addRows(
            self.shape[0], *np.hstack(self._rows), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        started = time.process_time()
        highs.run()
        seconds = time.process_time() - started
        status = highs.getModelStatus()
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
            raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        objective = highs.getObjectiveValue() + self.problem.resources.fixed_cost.sum()
        return float(objective) if status == highspy.HighsModelStatus.kOptimal else np.nan, seconds


def sced_program(problem: Scopf) -> WholeProgram:
    """The risk-sensitive SCED of Bose's slides, with bus angles in place of dense shift factors."""
    program = WholeProgram(problem)
    contingencies = problem.contingencies
    demand = problem.market.demand[0]
    assert contingencies.after is not None
    output = program.output
    units = sparse.eye_array(len(program.output))
    loads = np.flatnonzero(problem.sheddable)
    up, down = (program.columns(cost, 0, problem.reserve_limit) for cost in problem.reserve_cost)
    at_risk = program.columns(np.ones(1), 0)
    nominal = (output, program.at_buses)
    program.rows([(program.angles([nominal], demand), program.flow)], *problem.line_limits[::-1])
    at_loads = sparse.eye_array(len(demand), format="csr")[:, loads]
    for lost, probability in zip(contingencies.lines, contingencies.probability, strict=True):
        lines = np.delete(np.arange(len(program.network.lines)), lost)
        moved = program.columns(np.zeros(len(output)), *problem.output_limits[::-1])
        shed = program.columns(np.zeros(len(loads)), 0, problem.sheddable[loads])
        beyond = program.columns(np.full(1, probability / contingencies.shed_tail), 0)
        for injection, limits in (
            ([nominal], contingencies.before),
            ([(moved, program.at_buses), (shed, at_loads)], contingencies.after),
        ):
            program.rows([(program.angles(injection, demand, lines), program.flow[lines])], *limits[::-1, lines])
        program.rows([(moved, units), (output, -units), (up, -units)], -np.inf, 0)
        program.rows([(moved, units), (output, -units), (down, units)], 0, np.inf)
        program.rows([(shed, problem.voll[None, loads]), (np.r_[at_risk, beyond], -np.ones((1, 2)))], -np.inf, 0)
    return program


def sampled_program(problem: Scopf) -> WholeProgram:
    """Problem (10) of Ndrio, Madavan and Bose, with each line's response to each error as a column of its own."""
    program = WholeProgram(problem)
    lines = len(problem.network.lines)
    reach = np.where(problem.responds, np.inf, 0)
    responses = np.column_stack([program.columns(np.zeros(len(reach)), -reach, reach) for _ in problem.source_names])
    flows = np.column_stack([program.columns(np.zeros(lines)) for _ in range(1 + len(problem.errors))])
    withdrawals = [problem.market.demand[0], *-problem.source_injection]
    for injected, withdrawal, flow in zip([program.output, *responses.T], withdrawals, flows.T, strict=True):
        angles = program.angles([(injected, program.at_buses)], withdrawal)
        program.rows([(angles, program.flow), (flow, -sparse.eye_array(lines))], 0, 0)
    for unit in np.flatnonzero(problem.responds):
        _limit(program, program.output[[unit]], responses[unit], problem.unit_limits[:, unit], problem.unit_tail)
    for line in range(lines):
        _limit(program, flows[line, :1], flows[line, 1:], problem.line_limits[:, line], problem.line_tail)
    return program


def _limit(program: WholeProgram, level: Array, response: Array, limits: Array, tail: float) -> None:
    samples = program.problem.samples
    for sign, limit in zip((1, -1), limits, strict=True):
        if np.isfinite(limit):
            threshold = program.columns(np.zeros(1))
            excess = program.columns(np.zeros(len(samples)), 0)
            ones = np.ones((len(samples), 1))
            each = sparse.eye_array(len(samples))
            program.rows([(response, sign * samples.values), (threshold, -ones), (excess, -each)], -np.inf, 0)
            mean = [(level, sign * ones[:1]), (threshold, ones[:1]), (excess, samples.probability[None] / tail)]
            program.rows(mean, -np.inf, sign * limit)
