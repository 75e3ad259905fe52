"""The outcomes that agents meet, and how they stand to the planning scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from marketsim.inputs.assembly import horizons_of
from marketsim.inputs.study import Study
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.risk import RiskMeasure, Semideviation, TailMixture

OUTCOMES, OUTAGES, REDRAWS, BEHAVIOURS = range(1, 5)  # independent streams of random numbers
_PERIODS_IN_A_BLOCK = 250
_FIGURES_IN_A_BLOCK = 1_000_000


def stream(seed: int, *keys: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5EED, *keys)))


@dataclass(frozen=True, eq=False)
class Days:
    """One of a study's markets on several days. `actual` has a scenario for each day from `first` on."""

    first: int
    planning: Market
    actual: Market
    drawn: Array  # (days,): the planning scenario that was drawn, or −1
    chance: Array  # (days,): uniform draws that decide outages, the same for every design
    date: str = ""

    def __len__(self) -> int:
        return len(self.actual.scenarios)

    @cached_property
    def nearest(self) -> Array:
        """Each day's nearest planning scenario of positive probability."""
        nearest = self.drawn.copy()
        if (unseen := nearest < 0).any():
            kinds = zip(_figures(self.planning), _figures(self.actual), strict=True)
            scaled = [_scaled(planning, actual, self.planning.probability) for planning, actual in kinds]
            scenarios, outcomes = (np.hstack(side) for side in zip(*scaled, strict=True))
            distance = cdist(outcomes[unseen], scenarios, "sqeuclidean")
            possible = (self.planning.probability > 0) | (distance == 0)
            nearest[unseen] = np.where(possible, distance, np.inf).argmin(axis=1)
        return nearest

    @cached_property
    def foreseen(self) -> Array:
        """Whether that very scenario occurred."""
        kinds = zip(_figures(self.planning), _figures(self.actual), strict=True)
        return np.all([(planning[self.nearest] == actual).all(axis=1) for planning, actual in kinds], axis=0)


class Nature:
    """Draws days in blocks. A day depends on the seed and its place alone, and not on how many days follow."""

    def __init__(self, study: Study, seed: int) -> None:
        self.study = study
        self.seed = seed
        self.replays = study.outcome_source == "history"
        market = study.markets[0]
        figures = len(market.fleet) + 3 * len(market.network.buses) + 2 * len(market.network.lines)
        periods = min(_PERIODS_IN_A_BLOCK, _FIGURES_IN_A_BLOCK // figures)
        self.block_size = 1 if self.replays else max(periods // len(study.markets), 1)

    def draw(self, block: range, planner: Study | None = None) -> list[Days]:
        """For each of the study's markets. A `planner` is the same study with other planning scenarios."""
        study = planner or self.study
        if self.replays:
            date, snapshots, outcomes = study.replay(block[0] - 1)
            planning = horizons_of(snapshots)
        else:
            date = ""
            planning = study.horizons
            outcomes = self.study.draw(len(block), stream(self.seed, OUTCOMES, block[0]))
        actual = horizons_of(tuple(outcome.market for outcome in outcomes))
        drawn = [np.full(len(block), -1) if planner else outcome.planned for outcome in outcomes]
        chances = stream(self.seed, OUTAGES, block[0]).random((len(block), len(planning))).T
        return [Days(block[0], *parts, date) for parts in zip(planning, actual, drawn, chances, strict=False)]


def on_equal_days(attitude: RiskMeasure, probability: Array, days: int) -> RiskMeasure | None:
    """The same attitude to equally likely days; None if it is tied to the scenarios, as beliefs are."""
    if isinstance(attitude, TailMixture | Semideviation) and np.array_equal(attitude.probability, probability):
        return replace(attitude, probability=np.full(days, 1 / days))
    return None


def _figures(market: Market) -> list[Array]:
    available, *others = market.fleet.figures
    power = np.concatenate([available, market.loads.demand], axis=-1)
    return [kind.reshape(len(kind), -1) for kind in (power, *others) if kind is not None]


def _scaled(planning: Array, actual: Array, probability: Array) -> tuple[Array, Array]:
    """The figures of one kind that differ among the scenarios, in units of their joint standard deviation."""
    varying = np.ptp(planning, axis=0) > 0
    deviations = planning[:, varying] - probability @ planning[:, varying]
    spread = np.sqrt(probability @ (deviations**2).sum(axis=1)) or 1.0
    return planning[:, varying] / spread, actual[:, varying] / spread
