"""What a simulation plays: its days, in blocks, and the tracks that all meet them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from marketsim.agents.casting import Cast
from marketsim.agents.model import MarketModel
from marketsim.agents.nature import REDRAWS, Days, Nature, stream
from marketsim.designs.base import FORESIGHT, LEAST_COST, ON_THE_FORECAST, Design
from marketsim.designs.registry import DESIGNS
from marketsim.inputs.errors import StudyError
from marketsim.inputs.schema.simulation import BehaviourChoice
from marketsim.inputs.study import Study

BENCHMARKS = (ON_THE_FORECAST, LEAST_COST, FORESIGHT)


@dataclass(frozen=True, eq=False)
class Track:
    """A design with its agents' behaviours, played for `days` days. `draw` 0 plans with the study's own scenarios."""

    label: str
    design: Design
    days: int
    choices: Mapping[str, BehaviourChoice] = field(default_factory=dict)
    draw: int = 0
    truthful: tuple[str, ...] = ()  # strategic agents who offer their true costs here
    foresight: bool = False  # real time sees the whole day here, whatever the study's `look_ahead`

    @property
    def title(self) -> str:
        who = f"{self.truthful[0]} truthful" if len(self.truthful) == 1 else "all truthful"
        return (
            self.label
            + f", draw {self.draw}" * (self.draw > 0)
            + f", {who}" * bool(self.truthful)
            + ", with foresight" * self.foresight
        )

    @property
    def strategic(self) -> tuple[str, ...]:
        return tuple(agent for agent, choice in self.choices.items() if choice.behaviour == "strategic")

    def with_truthful(self, agents: tuple[str, ...]) -> "Track":
        choices = {agent: choice for agent, choice in self.choices.items() if agent not in agents}
        return replace(self, choices=choices, truthful=agents)


class Programme:
    """A block's days, and the last digits of their results, depend on its place alone and not on how many follow."""

    def __init__(self, study: Study, days: int) -> None:
        self.study = study
        self.days = days
        self.nature = Nature(study, study.seed)
        self.replays = self.nature.replays
        self.warnings: list[str] = []
        self._redrawn = self._redraw()
        self._latest: tuple[tuple[range, int], list[Days]] | None = None

    @cached_property
    def listed(self) -> list[Track]:
        choices = self.study.simulation.choices(self.study.markets[0])
        designs = self.study.designs.items()
        return [Track(label, one, self.days, choices if one.agents_precommit else {}) for label, one in designs]

    @cached_property
    def benchmarks(self) -> dict[str, Track]:
        """With every agent at the equilibrium. A listed track serves where it is one of them."""
        if not self.study.simulation.information_values or not any(track.design.two_stage for track in self.listed):
            return {}
        market = self.study.horizons[0]
        if market.invests and not market.fleet.precommits.any():
            return {}  # foresight is of precommitments, and never of what to build
        plain = {track.design.name: track for track in self.listed if not track.choices}
        possible = [name for name in BENCHMARKS if not any(DESIGNS[name]().refusals(market))]
        return {name: plain.get(name) or Track(name, DESIGNS[name](), self.days) for name in possible}

    @cached_property
    def seers(self) -> dict[Track, Track]:
        """Each listed track again, with the foresight that its plan assumes."""
        limited = self.study.simulation.look_ahead is not None
        return {track: replace(track, foresight=True) for track in self.listed if limited}

    @cached_property
    def twins(self) -> dict[tuple[Track, tuple[str, ...]], Track]:
        """Each listed track again: with each strategic agent truthful alone, and with all of them truthful."""
        return {
            (track, agents): track.with_truthful(agents)
            for track in self.listed
            for agent in track.strategic
            for agents in ((agent,), track.strategic)
        }

    @cached_property
    def redraws(self) -> list[Track]:
        days = min(self.study.simulation.redraw_days or (2 if self.replays else 250), self.days)
        return [replace(track, days=days, draw=draw) for track in self.listed for draw in self._redrawn]

    @cached_property
    def tracks(self) -> list[Track]:
        return list(
            dict.fromkeys(
                [*self.listed, *self.benchmarks.values(), *self.twins.values(), *self.redraws, *self.seers.values()]
            )
        )

    def model(self, track: Track, cast: Cast) -> MarketModel:
        model = MarketModel(self.study, track.design, roles=cast.only(track.choices))
        if track.foresight:
            model.iso.look_ahead = None
        return model

    def blocks(self, days: int) -> list[range]:
        size = self.nature.block_size
        return [range(first, min(first + size, days + 1)) for first in range(1, days + 1, size)]

    def turns(self) -> Iterator[tuple[range, list[tuple[Track, range]]]]:
        """Each block, with the tracks that play in it and their days."""
        for block in self.blocks(self.days):
            yield (
                block,
                [(track, block[: track.days + 1 - block[0]]) for track in self.tracks if track.days >= block[0]],
            )

    def outcomes(self, block: range, draw: int) -> list[Days]:
        """The block's days, for each of the study's markets."""
        if self._latest is None or self._latest[0] != (block, draw):
            self._latest = (block, draw), self.nature.draw(block, self._redrawn.get(draw))
        return self._latest[1]

    def _redraw(self) -> dict[int, Study]:
        if all(len(market.scenarios) == 1 for market in self.study.markets):
            return {}
        seeds = stream(self.study.seed, REDRAWS).integers(2**31, size=self.study.simulation.redraws).tolist()
        try:
            return {draw: self.study.redrawn(seed) for draw, seed in enumerate(seeds, start=1)}
        except StudyError as error:
            self.warnings.append(f"The scenarios were not drawn again: {error.faults[0].partition(': ')[2]}")
            return {}
