"""The Mesa model: one design's market, day after day."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np
from mesa import Agent, DataCollector, Model

from marketsim.agents.accounting import DAY_FIGURES, DAY_TEXTS, Entries, whole_days
from marketsim.agents.behaviour import BehaviourError
from marketsim.agents.casting import Cast, located
from marketsim.agents.nature import Days, Nature
from marketsim.agents.operator import SystemOperator
from marketsim.agents.plan import true_offers
from marketsim.agents.session import ClearingSession, Session
from marketsim.agents.tape import Tape
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.auction import SOLVED
from marketsim.designs.base import IGNORE_COMMITMENT, Design
from marketsim.inputs.errors import StudyError
from marketsim.inputs.study import Study, load_study
from marketsim.market.arrays import Array
from marketsim.market.market import ISO

_NO_COMMITMENT = "a simulation cannot carry committable units from one day to the next"
_DAY_COLUMNS = ("design", "day", "period", *DAY_FIGURES[:-1], *DAY_TEXTS[:-1])
_AGENT_COLUMNS = {"agent": "name", "payoff": "payoff", "hedge": "hedge", "precommitted": "precommitted"}


class MarketModel(Model):
    """`step()` plays a day: agents offer, the ISO clears, nature draws, and agents settle and learn.

    `study` is a path, a mapping or a `Study`, and `design` a label or a name; by default the study's first. `rng` seeds
    the days and the agents. By default it is the study's `seed`, which gives the days of `simulate`. `behaviours` and
    `agents` map an agent's name to a behaviour or a subclass of `Participant`. Any other keyword changes the study,
    with dots or double underscores in its key.
    """

    def __init__(
        self,
        study: str | Path | Mapping[str, Any] | Study,
        design: str | Design | None = None,
        *,
        rng: Any = None,
        behaviours: Any = None,
        agents: Mapping[str, type] | None = None,
        roles: Cast | None = None,
        **settings: Any,
    ) -> None:
        self.study = _study(study, design, settings, behaviours, agents)
        if self.study.horizons[0].commits:
            raise self.study.fault(("system", "units"), f"{_NO_COMMITMENT}. Use `run`, or set {IGNORE_COMMITMENT}.")
        self.label = design.name if isinstance(design, Design) else design or next(iter(self.study.designs))
        self.design = design if isinstance(design, Design) else self.study.designs[self.label]
        self.nature = Nature(self.study, _seed(self.study, rng))
        super().__init__(rng=self.nature.seed)
        try:
            roles = roles or Cast(self.study).playing(self.design)
            self.participants = {name: roles.agent(self, name) for name in self.study.markets[0].accounts}
        except BehaviourError as error:
            raise located(self.study, error) from error.__cause__
        getattr(Agent, "_ids", {}).pop(self, None)  # through this register, Mesa 3.3 keeps every model alive
        self.iso = cast(SystemOperator, self.participants[ISO])
        self.adapts = roles.adapts
        self.day = 0
        self.running: bool = True
        self.today: dict[str, Any] = dict.fromkeys(_DAY_COLUMNS, np.nan)
        self.datacollector = DataCollector(
            model_reporters={name: partial(_figure, name) for name in _DAY_COLUMNS},
            agent_reporters=_AGENT_COLUMNS,
            tables={"days": list(_DAY_COLUMNS)},
        )
        self._deciding = [self.participants[name] for name in roles.choices]
        self._block: list[Days] = []

    def step(self) -> None:
        if not self.running:
            raise self.study.fault(("uncertainty", "history"), f"it ends after {self.day} day(s). Start it earlier.")
        row = self.day % self.nature.block_size
        if row == 0:
            self._block = self.nature.draw(range(self.day + 1, self.day + 1 + self.nature.block_size))
        tape = Tape()
        try:
            with one_blas_thread():
                sessions = [self._trade(number, days, np.array([row]), tape) for number, days in enumerate(self._block)]
                entries = Entries.joined([[session.close(tape)] for session in sessions])
        except BehaviourError as error:
            raise located(self.study, error) from error.__cause__
        self.day += 1
        self.running = not (self.nature.replays and self.day >= self.study.replay_days)
        if all(session.ledger for session in sessions):
            self.agents.do("settle", [session.ledger for session in sessions])
        self._collect(entries)

    def play(self, block: Sequence[Days], tape: Tape) -> Entries:
        """The days of `step`, a block at once. Unless an agent adapts, they are decided once and cleared as a batch."""
        rows = np.arange(len(block[0]))
        turns = list(product(rows[:, None] if self.adapts else [rows], range(len(block))))
        if not tape.definitions.day_by_day:
            turns.sort(key=lambda turn: turn[1])
        sessions: list[Session | None] = [None] * len(block)
        entries: list[list[Entries]] = [[] for _ in block]
        for batch, number in turns:
            last = sessions[number]
            sessions[number] = self._trade(number, block[number], batch, tape)
            if last and last is not sessions[number]:
                entries[number].append(last.close(tape))
        for closed, session in zip(entries, filter(None, sessions), strict=True):
            closed.append(session.close(tape))
        return Entries.joined(entries)

    def _trade(self, number: int, days: Days, rows: Array, tape: Tape) -> Session:
        """One of the study's markets, on these rows of `days`."""
        day = days.first + int(rows[0])
        offers = true_offers(days.planning)
        for agent in self._deciding:
            agent.submit_offer(day, days.planning, offers)
        session = self.iso.open_session(number, days, tape.decision("offers", offers), tape)
        session.open_rows.append(rows)
        if not isinstance(session, ClearingSession):
            return session
        precommitment = session.plan.schedule.copy()
        for agent in self._deciding:
            agent.submit_precommitment(day, session.plan, precommitment)
        precommitment = tape.decision("precommitment", session.plan.rounded(precommitment))
        dispatch = session.clear(rows, precommitment, tape)
        if self.adapts and self._deciding and not np.isnan(dispatch.prices).any():
            ledger = session.books(rows, precommitment, dispatch)
            for agent in self._deciding:
                agent.learn(ledger, int(days.nearest[rows[0]]))
        return session

    def _collect(self, entries: Entries) -> None:
        """The table `days` gets a row for each market, and the model's own row is for the whole day."""
        rows = []
        for days, figures, texts in zip(self._block, entries.figures[0], entries.texts[0].tolist(), strict=True):
            values = (self.label, self.day, days.planning.period, *figures[:-1].tolist(), *texts[:-1])
            rows.append(dict(zip(_DAY_COLUMNS, values, strict=True)))
            self.datacollector.add_table_row("days", rows[-1])
        self.today = next((row for row in rows if row["status"] != SOLVED), rows[0])
        if len(rows) > 1:
            totals = dict(zip(DAY_FIGURES, whole_days(DAY_FIGURES, entries.figures)[0].tolist(), strict=True))
            outages = ", ".join(str(row["outage"]) for row in rows if row["outage"])
            self.today = (
                self.today
                | {name: totals[name] for name in DAY_FIGURES[:-1]}
                | {"period": "all", "scenario": "", "outage": outages}
            )
        self.datacollector.collect(self)
        if not hasattr(self.datacollector, "_collection_steps"):
            records = self.datacollector._agent_records  # Mesa 3.3's batch_run counts these from 0
            records[self.steps - 1] = records.pop(self.steps)


def _figure(name: str, model: MarketModel) -> Any:
    return model.today[name]


def _study(source: Any, design: Any, keywords: dict[str, Any], behaviours: Any, agents: Mapping | None) -> Study:
    settings = dict(keywords.pop("settings", {})) | {key.replace("__", "."): value for key, value in keywords.items()}
    if behaviours is not None:
        settings["simulation.behaviours"] = behaviours
    if not isinstance(design, str | Design | None):
        raise StudyError(f"`design` is one label or name, such as 'raeq', not {design!r:.60}.")
    study = load_study(source, designs=[design] if isinstance(design, str) else (), settings=settings)
    if not agents:
        return study
    chosen = study.simulation.behaviours.model_dump(exclude_defaults=True)
    return study.changed({"simulation.behaviours": chosen | {"agents": {**chosen.get("agents", {}), **agents}}})


def _seed(study: Study, rng: Any) -> int:
    if rng is None:
        return study.seed
    return int(rng) if isinstance(rng, int | np.integer) else int(np.random.default_rng(rng).integers(2**63))
