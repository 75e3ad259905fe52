"""Consecutive days of one market under one announcement: what happens on them, and then the books."""

from typing import NamedTuple

import numpy as np

from marketsim.agents.accounting import Entries, settled_figures
from marketsim.agents.nature import Days
from marketsim.agents.plan import Announcement, Plan, as_offered
from marketsim.agents.rolling import Rolling, State
from marketsim.agents.tape import Tape
from marketsim.certificate.checks import Tolerances
from marketsim.certificate.real_time import errors
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.spot.market import SpotMarket
from marketsim.designs.auction import INFEASIBLE, NOT_CONVERGED, SOLVED
from marketsim.market.arrays import Array
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Dispatch
from marketsim.settlement.ledger import Ledger, settle


class Session:
    """With no plan, its days go unplayed."""

    def __init__(self, announcement: Announcement, days: Days) -> None:
        self.announcement = announcement
        self.days = days
        self.ledger: Ledger | None = None  # of the days that were closed last
        self.open_rows: list[Array] = []

    def close(self, tape: Tape) -> Entries:
        """Settle the days that were played since the last call."""
        rows = np.concatenate(self.open_rows)
        self.open_rows = []
        texts = {"status": self.announcement.status, "message": self.announcement.message, "date": self.days.date}
        figures, accounts, own_texts = self._settle(rows, tape)
        return Entries.of(len(rows), len(self.days.planning.accounts), figures, accounts, texts | own_texts)

    def _settle(self, rows: Array, tape: Tape) -> tuple[dict, dict, dict]:
        return {}, {}, {}


class FollowingSession(Session):
    """The system follows the plan at the prices announced, whatever limits that breaks."""

    def __init__(self, announcement: Announcement, days: Days, plan: Plan) -> None:
        super().__init__(announcement, days)
        self.plan = plan

    def _settle(self, rows: Array, tape: Tape) -> tuple[dict, dict, dict]:
        plan = self.plan
        actual = self.days.actual.subset(rows)
        outcome, breaches = plan.design.follow(plan.market, plan.solution, actual, self.days.chance[rows])
        self.ledger = settle(outcome, plan.transfers)
        figures, accounts = settled_figures(plan, self.ledger)
        figures |= {"violations": breaches.count, "violation_mw": breaches.mw}
        return figures, accounts, {"outage": breaches.contingency}


class _Played(NamedTuple):
    precommitment: Array
    dispatch: Dispatch
    errors: Array  # as multiples of their limits. NaN is yet to be worked out


class ClearingSession(Session):
    """Real time clears on each day. The solver starts cold, so that what it finds depends on no earlier session."""

    def __init__(
        self, announcement: Announcement, days: Days, plan: Plan, offers: Array, solver: SolverOptions
    ) -> None:
        super().__init__(announcement, days)
        self.plan = plan
        self._actual = plan.ruled(days.actual)
        self._offered = plan.ruled(as_offered(days.actual, offers))
        self._spot = SpotMarket(self._offered, solver)
        self._played: list[_Played] = []

    def clear(self, rows: Array, precommitment: Array, tape: Tape) -> Dispatch:
        known = self._known(rows, precommitment)
        new = rows[~known]
        if len(new):
            dispatch = tape.dispatch(Dispatch, len(new), 1, lambda: self._spot.clear(new, precommitment))
        if known.any():
            announced = self.plan.solution.dispatch[np.where(known, self.days.nearest[rows], 0)]
            for name, part in vars(dispatch).items() if len(new) else ():
                getattr(announced, name)[~known] = part
            dispatch = announced
        self._played.append(
            _Played(precommitment[None].repeat(len(rows), axis=0), dispatch, np.where(known, 0, np.nan))
        )
        return dispatch

    def books(self, rows: Array, precommitment: Array, dispatch: Dispatch) -> Ledger:
        nearest = self.days.nearest[rows]
        investment = self.plan.solution.investment
        return settle(
            Outcome(self._actual.subset(rows), precommitment, dispatch, nearest, investment=investment),
            self.plan.transfers,
        )

    def _known(self, rows: Array, precommitment: Array) -> Array:
        """A planning scenario at the scheduled precommitments has the dispatch and prices that the plan certified."""
        plan = self.plan
        return self.days.foreseen[rows] & (plan.covers_scenarios and np.array_equal(precommitment, plan.schedule))

    def _settle(self, rows: Array, tape: Tape) -> tuple[dict, dict, dict]:
        precommitment = np.concatenate([played.precommitment for played in self._played])
        dispatch = Dispatch.joined([played.dispatch for played in self._played])
        error = np.concatenate([played.errors for played in self._played])
        self._played = []
        if (new := np.isnan(error)).any():
            cleared = Outcome(self._offered.subset(rows[new]), precommitment[new], dispatch[new])
            error[new] = errors(cleared, Tolerances.of(self.plan.ledger.outcome).money) / tape.definitions.leniency
        statuses, messages = zip(*map(self._verdict, error.tolist()), strict=True)
        scenarios = np.array(self.days.planning.scenarios)[self.days.nearest[rows]]
        texts = {"status": statuses, "message": messages, "scenario": np.where(self.days.foreseen[rows], scenarios, "")}
        self.ledger = self.books(rows, precommitment, dispatch)
        return *settled_figures(self.plan, self.ledger), texts

    def _verdict(self, error: float) -> tuple[str, str]:
        """From the plan's, and from real time's error as a multiple of its limit."""
        if np.isinf(error):
            return INFEASIBLE, "no real-time dispatch was found at these precommitments"
        if self.announcement.status != SOLVED or error <= 1:
            return self.announcement.status, self.announcement.message
        return NOT_CONVERGED, f"real time misses its certificate by {error:.2g} times the limit"


class RollingSession(ClearingSession):
    """Days are cleared one by one, each from the `state` that the last one left."""

    def __init__(
        self, announcement: Announcement, days: Days, offers: Array, rolling: Rolling, state: State | None
    ) -> None:
        super().__init__(announcement, days, rolling.plan, offers, rolling.solver)
        self._rolling = rolling
        self.state = state

    def clear(self, rows: Array, precommitment: Array, tape: Tape) -> Dispatch:
        for row, known in zip(rows[:, None], self._known(rows, precommitment), strict=True):
            if known and self._rolling.as_planned(self.state):
                dispatch, error = self.plan.solution.dispatch[self.days.nearest[row]], 0.0
            else:
                dispatch, error = self._rolling.clear(self._offered.subset(row), precommitment, self.state, tape)
            self.state = State.after(dispatch, -1) or self.state
            self._played.append(_Played(precommitment[None], dispatch, np.array([error])))
        return Dispatch.joined([played.dispatch for played in self._played[-len(rows) :]])
