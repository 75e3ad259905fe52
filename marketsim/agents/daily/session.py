"""One period of consecutive days under one plan: real time, and then the books."""

from dataclasses import replace

import numpy as np

from marketsim.agents.daily.accounting import Entries, settled_figures, verdicts
from marketsim.agents.daily.days import Days, nearest_scenarios, rows_of
from marketsim.agents.daily.plan import Announced, Books, Plan, as_offered
from marketsim.agents.daily.tape import DISPATCH_PARTS, Tape
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.spot.market import SpotMarket, real_time_errors
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Dispatch


class Session:
    """Its solver starts cold, so that what it finds depends on no earlier session."""

    def __init__(self, announced: Announced, plan: Plan, days: Days, solver: SolverOptions) -> None:
        self.announced, self.plan, self._days = announced, plan, days
        self.actual = plan.settled(days.actual)
        self.nearest, self._occurred = nearest_scenarios(days)
        self._offered = plan.settled(as_offered(days.actual, plan.offers))
        self._spot = SpotMarket(self._offered, solver)
        self._holdings = plan.holdings(self.actual)
        self._played: list[tuple[Array, Array, Dispatch, Array]] = []

    def real_time(self, rows: Array, precommitment: Array, tape: Tape) -> Dispatch:
        """A planning scenario at the scheduled precommitments has the dispatch and prices that were announced."""
        known = self._occurred[rows] & self.plan.covers_scenarios & np.array_equal(precommitment, self.plan.schedule)
        dispatch = self._cleared(rows[~known], precommitment, tape) if not known.all() else None
        if dispatch is None or known.any():
            announced = _select(self.plan.outcome.dispatch, np.where(known, self.nearest[rows], 0))
            for name, part in vars(dispatch).items() if dispatch else ():
                getattr(announced, name)[~known] = part
            dispatch = announced
        self._played.append((rows, np.tile(precommitment, (len(rows), 1)), dispatch, known))
        return dispatch

    def books(self, rows: Array, precommitment: Array, dispatch: Dispatch) -> Books:
        return self.plan.settle(self.actual, rows, precommitment, dispatch, self.nearest[rows], self._holdings)

    def close(self) -> Entries:
        """Certify and settle every day that was played."""
        rows, precommitment, known = (np.concatenate([day[part] for day in self._played]) for part in (0, 1, 3))
        dispatch = Dispatch(*(np.vstack([getattr(day[2], part) for day in self._played]) for part in DISPATCH_PARTS))
        statuses, messages = verdicts(
            self.announced.status, self.announced.message, self._errors(rows, precommitment, dispatch, known)
        )
        actual, names = _on_days(self.actual, rows), np.array(self._days.planning.scenarios)
        return Entries.of(
            len(rows),
            *settled_figures(self.plan, actual, precommitment, dispatch, self.nearest[rows]),
            status=statuses,
            message=messages,
            scenario=np.where(self._occurred[rows], names[self.nearest[rows]], ""),
            date=self._days.date,
        )

    def _cleared(self, rows: Array, precommitment: Array, tape: Tape) -> Dispatch:
        fleet, demand = self._offered.fleet, self._offered.demand
        return tape.dispatch(len(rows), lambda: self._spot.clear(rows_of(fleet, rows), demand[rows], precommitment))

    def _errors(self, rows: Array, precommitment: Array, dispatch: Dispatch, known: Array) -> Array:
        """The plan's own certificate covers the days that it knew."""
        errors = np.zeros(len(rows))
        if (new := ~known).any():
            tolerance = self.plan.outcome.tolerance(self.plan.design.settled_market(self.plan.offered))
            market = self._offered.subset(rows[new])
            errors[new] = real_time_errors(market, precommitment[new], _select(dispatch, new), tolerance)
        return errors


def _select(dispatch: Dispatch, rows: Array) -> Dispatch:
    return Dispatch(*(getattr(dispatch, part)[rows] for part in DISPATCH_PARTS))


def _on_days(market: Market, rows: Array) -> Market:
    held = (replace(one, contract=replace(one.contract, volume=one.contract.volume[rows])) for one in market.mandates)
    return market if len(rows) == len(market.scenarios) else replace(market.subset(rows), mandates=tuple(held))
