"""Named distributions, joined by a Gaussian copula."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from marketsim.inputs.errors import quoted, some, unknown
from marketsim.inputs.schema.fields import amount_of, as_number, matching
from marketsim.inputs.system.periods import Time
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import POWER, Quantities
from marketsim.inputs.uncertainty.scenarios import Profiles, Scenarios, numbered
from marketsim.inputs.uncertainty.section import CorrelatedGroup, Distribution, PowerCurve, UncertaintySection
from marketsim.market.arrays import Array
from marketsim.market.timeline import Timeline

_PATH = ("uncertainty", "distributions")
_WITHOUT_A_MEAN = ("available", "availability", "inflow")
_PARAMETERS = ("mean", "std", "low", "high", "alpha", "beta", "shape", "scale")


@dataclass(frozen=True)
class Marginal:
    """One column in one period. `first` and `second` are the mean and std, alpha and beta, or shape and scale."""

    kind: str
    first: float
    second: float
    low: float
    high: float
    allowed: tuple[float, float]
    power_curve: PowerCurve | None = None

    def quantiles(self, scores: Array) -> Array:
        """The values whose ranks are those of these standard normal scores."""
        if self.kind == "normal":
            return self.first + self.second * scores
        if self.kind == "weibull":
            return self._through_power_curve(self.second * (-special.log_ndtr(-scores)) ** (1 / self.first))
        levels = special.ndtr(scores)
        if self.kind == "truncated_normal":
            from scipy.stats import truncnorm

            ends = ((end - self.first) / self.second for end in (self.low, self.high))
            return truncnorm.ppf(np.clip(levels, 1e-300, 1 - 1e-16), *ends, loc=self.first, scale=self.second)
        shares = special.betaincinv(self.first, self.second, levels) if self.kind == "beta" else levels
        return self.low + (self.high - self.low) * shares

    def _through_power_curve(self, speed: Array) -> Array:
        if (curve := self.power_curve) is None:
            return speed
        share = np.clip((speed**3 - curve.cut_in**3) / (curve.rated**3 - curve.cut_in**3), 0, 1)
        return self.allowed[1] * share * (speed <= curve.cut_out)


class Step(NamedTuple):
    """A period's scores are `kept` times those of the last, plus independent ones through `mixing`."""

    kept: Array
    mixing: Array


@dataclass(frozen=True, eq=False)
class Distributions:
    """`marginals` is by period and column. `mixing` turns independent scores into correlated ones.

    With an autocorrelation, `steps` lead from each period to the next.
    """

    periods: Profiles
    columns: tuple[str, ...]
    marginals: tuple[tuple[Marginal, ...], ...]
    mixing: Array
    steps: tuple[Step, ...] = ()

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Scenarios, ...]:
        scores = rng.standard_normal((count, len(self.periods), len(self.columns)))
        return self._clipped(self._values(scores))

    def plan(self, reader: Reader, count: int, seed: int, sampling: str) -> tuple[Scenarios, ...]:
        """From a stream of their own, so that days simulated under the same seed are not the planning scenarios."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x706C616E,)))
        scores = rng.standard_normal((count, len(self.periods), len(self.columns)))
        values = self._values(scores, stratified=sampling == "latin_hypercube")
        planning = self._clipped(values)
        moved = (values != np.stack([scenarios.values for scenarios in planning], axis=1)).mean(axis=(0, 1))
        if clipped := [
            f"{name} ({share:.0%})" for name, share in zip(self.columns, moved, strict=True) if share > 0.005
        ]:
            reader.assumptions.append(f"Draws outside a unit's range, or below 0, were clipped: {some(clipped)}.")
        return planning

    def _values(self, noise: Array, stratified: bool = False) -> Array:
        scores = np.einsum("spi,ij->spj", noise, self.mixing)  # unlike BLAS, the same sums in a batch of any size
        for period, step in enumerate(self.steps, 1):
            scores[:, period] = step.kept * scores[:, period - 1] + np.einsum(
                "si,ij->sj", noise[:, period], step.mixing
            )
        if stratified:
            scores = special.ndtri((scores.argsort(axis=0).argsort(axis=0) + 0.5) / len(scores))
        with np.errstate(over="ignore"):
            for period, marginals in enumerate(self.marginals):
                for column, marginal in enumerate(marginals):
                    scores[:, period, column] = marginal.quantiles(scores[:, period, column])
        return scores

    def _clipped(self, values: Array) -> tuple[Scenarios, ...]:
        ranges = np.clip([[marginal.allowed for marginal in row] for row in self.marginals], -1e15, 1e15)
        return tuple(
            Scenarios.equally_likely(period, self.columns, np.clip(values[:, index], *ranges[index].T), known)
            for index, (period, known) in enumerate(self.periods.items())
        )


def read_distributions(
    reader: Reader, section: UncertaintySection, system: System, table_periods: Sequence[str]
) -> Distributions:
    keys = _keys_by_column(reader, section, system.quantities)
    lengths = [len(getattr(given, name)) for given in section.distributions.values() for name in _PARAMETERS]
    periods = system.profiles or {period: {} for period in table_periods or numbered(max(1, *lengths))}
    marginals = []
    for column, key in keys.items():
        try:
            given = section.distributions[key]
            known = [values.get(column) for values in periods.values()]
            marginals.append(_marginals(given, column, known, system.quantities))
        except ValueError as error:
            reader.fault((*_PATH, key), f"{error}.")
    correlation = _correlation(reader, section.correlation, list(keys))
    mixing = _mixing(reader, correlation)
    own = [section.distributions[key].autocorrelation for key in keys.values()]
    hourly = [section.autocorrelation if value is None else value for value in own]
    timeline = Timeline(tuple(map((system.time or Time()).period, periods)))
    if system.time and len(timeline) > 1 and not table_periods and all(value is None for value in hourly):
        reader.warnings.append(
            "Each period is drawn independently, so errors cancel over the horizon and its risk is understated. "
            "Give uncertainty.autocorrelation, such as 0.9."
        )
    persistent = any(hourly) and not reader.faults
    steps = _steps(reader, correlation, np.array([value or 0.0 for value in hourly]), timeline) if persistent else ()
    return Distributions(periods, tuple(keys), tuple(zip(*marginals, strict=True)), mixing, steps)


def _steps(reader: Reader, correlation: Array, hourly: Array, timeline: Timeline) -> tuple[Step, ...]:
    """A stationary autoregression, which keeps the `correlation` within each period. Blocks lie far apart."""
    gaps = np.where(timeline.first[1:], np.inf, (timeline.hours[:-1] + timeline.hours[1:]) / 2).tolist()
    steps = {}
    for gap in set(gaps):
        kept = hourly**gap
        least, mixing = _square_root(correlation * (1 - np.outer(kept, kept)))
        if least < -1e-9:
            raise reader.place(("uncertainty", "correlation")).error(
                "columns whose autocorrelations differ so much cannot be so closely correlated. "
                "Bring their autocorrelations closer, or move the correlation towards 0."
            )
        steps[gap] = Step(kept, mixing)
    return tuple(steps[gap] for gap in gaps)


def _keys_by_column(reader: Reader, section: UncertaintySection, quantities: Quantities) -> dict[str, str]:
    """A pattern fits only MW columns, unless it ends in another figure. A column's own entry wins over any pattern."""
    keys: dict[str, str] = {}
    uncertain = quantities.drawn
    for key in section.distributions:
        fitting = [name for name in matching([key], uncertain) if name == key or _fits(key, quantities[name].figure)]
        if not fitting:
            reader.fault((*_PATH, key), unknown("unit, load or zone", key, uncertain))
        keys |= {column: key for column in fitting if column == key or column not in section.distributions}
    return keys


def _fits(pattern: str, figure: str) -> bool:
    ending = pattern.lower().rpartition(".")[2]
    return figure == ending if ending in ("cost", "quadratic_cost", "availability", "inflow") else figure in POWER


def _marginals(given: Distribution, column: str, known: list[float | None], quantities: Quantities) -> list[Marginal]:
    parameters = {name: values for name in _PARAMETERS if (values := getattr(given, name))}
    for name, values in parameters.items():
        if len(values) not in (1, len(known)):
            raise ValueError(f"{name} has {len(values)} values for {len(known)} periods. Give one, or one for each")
    if given.power_curve and quantities[column].figure not in ("available", "availability"):
        raise ValueError(f"a power curve applies to a unit, and {quoted(column)} is none")
    return [
        _marginal(given, {name: v[period % len(v)] for name, v in parameters.items()}, column, forecast, quantities)
        for period, forecast in enumerate(known)
    ]


def _marginal(
    given: Distribution, values: dict[str, Any], column: str, forecast: float | None, quantities: Quantities
) -> Marginal:
    allowed = quantities.range_of(column)
    whole = quantities[column].default
    if "std" in values and "mean" not in values and forecast is None and quantities[column].figure in _WITHOUT_A_MEAN:
        raise ValueError(f"give the mean of {quoted(column)}, here or in system.profiles")
    mean = amount_of(values.get("mean", whole if forecast is None else forecast), whole)
    std = amount_of(values.get("std", 0.0), abs(mean))
    low, high = (amount_of(values.get(name, end), whole) for name, end in zip(("low", "high"), allowed, strict=True))
    if std < 0 or low > high or min(values.get(name, 1) for name in ("alpha", "beta", "shape", "scale")) <= 0:
        raise ValueError(
            "std must not be negative, low not above high, and alpha, beta, shape and scale must be above 0"
        )
    if given.kind in ("beta", "uniform") and np.isinf(high - low):
        raise ValueError(f"give `low` and `high`: {quoted(column)} has no range of its own")
    if low == high or ("std" in values and std == 0):
        return Marginal("normal", min(max(mean, low), high), 0.0, low, high, allowed)
    shapes = {"weibull": ("shape", "scale"), "beta": ("alpha", "beta")}.get(given.kind, ("", ""))
    if given.kind == "beta" and "std" in values:
        return Marginal("beta", *_beta_shapes(mean, std, low, high), low, high, allowed)
    return Marginal(
        given.kind, values.get(shapes[0], mean), values.get(shapes[1], std), low, high, allowed, given.power_curve
    )


def _beta_shapes(mean: float, std: float, low: float, high: float) -> tuple[float, float]:
    room = (mean - low) * (high - mean)
    if std**2 >= room:
        raise ValueError(
            f"no beta distribution on {low:g} to {high:g} has mean {mean:g} and std {std:g}. "
            f"The mean must lie between them, and std be below {max(room, 0) ** 0.5:.4g}"
        )
    concentration = (room / max(std**2, 1e-12 * room) - 1) / (high - low)
    return (mean - low) * concentration, (high - mean) * concentration


def _correlation(reader: Reader, given: Any, columns: list[str]) -> Array:
    """One figure for every pair, a matrix, or a list of groups."""
    path = ("uncertainty", "correlation")
    matrix = np.zeros((len(columns), len(columns)))
    if isinstance(given, list) and all(isinstance(row, list) for row in given) and given:
        return _given_matrix(reader, given, columns)
    groups = given if isinstance(given, list) else [{"between": "*", "value": 0 if given is None else given}]
    for index, entry in enumerate(groups):
        if group := reader.validate(CorrelatedGroup, entry, (*path, index) if isinstance(given, list) else path):
            for pattern in group.between:
                if columns and not matching([pattern], columns):
                    reader.fault((*path, index, "between"), unknown("distribution", pattern, columns))
            chosen = [columns.index(name) for name in matching(group.between, columns)]
            matrix[np.ix_(chosen, chosen)] = group.value
    np.fill_diagonal(matrix, 1)
    return matrix


def _given_matrix(reader: Reader, rows: list[list], columns: list[str]) -> Array:
    place = reader.place(("uncertainty", "correlation"))
    if [len(row) for row in rows] != [len(columns)] * len(columns):
        raise place.error(f"the matrix needs a row and a column for each of {some(columns)}.")
    try:
        matrix = np.array([[as_number(value) for value in row] for row in rows])
    except ValueError as error:
        raise place.error(f"each entry {error}.") from None
    if not np.allclose(matrix, matrix.T, atol=1e-9) or not np.allclose(matrix.diagonal(), 1):
        raise place.error("the matrix must be symmetric, with 1 on its diagonal.")
    return matrix


def _mixing(reader: Reader, correlation: Array) -> Array:
    least, root = _square_root(correlation)
    if least < -1e-9:
        reader.fault(
            ("uncertainty", "correlation"),
            f"these correlations cannot all hold: their matrix is not positive semidefinite (it has an eigenvalue of "
            f"{least:.3g}). Move them towards 0.",
        )
    return root


def _square_root(matrix: Array) -> tuple[float, Array]:
    """With the least eigenvalue. The symmetric root exists for perfect correlations, and is smooth in a sweep."""
    values, vectors = np.linalg.eigh(matrix)
    return float(values.min(initial=0)), (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T
