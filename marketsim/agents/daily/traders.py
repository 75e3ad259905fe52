"""The agents of a simulation. Each holds a behaviour for every period, and shows it only what is its own."""

import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mesa import Agent, Model

from marketsim.agents.behaviour import Behaviour, BehaviourError, Bid, Evening, Morning
from marketsim.agents.daily.days import rows_of
from marketsim.agents.daily.plan import Books, Plan
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Dispatch
from marketsim.market.units import Fleet


class Trader(Agent):
    """An account in the ledger. With no `behaviours` it follows the equilibrium."""

    def __init__(self, model: Model, name: str, index: int, places: Array, behaviours: Sequence[Behaviour]) -> None:
        super().__init__(model)
        self.name, self.index, self.places, self.behaviours = name, index, places, behaviours
        self.payoff = self.hedge = self.precommitment = self.equilibrium_precommitment = self.planned_payoff = 0.0
        self._shares: dict[str, tuple[Fleet, Fleet]] = {}
        self._morning: Morning | None = None

    def offer(self, day: int, period: int, planning: Market, offers: Array) -> None:
        """Write its bid into its own columns of `offers`."""
        units, attitude = self._share("planning", planning.fleet), planning.attitudes[self.name]
        bid = self._ask(day, self.behaviours[period].offer, day, units, attitude)
        if bid is None:
            return
        if not isinstance(bid, Bid):
            raise BehaviourError(self.name, f"on day {day}, `offer` returned {bid!r:.60}. Return a Bid, or None")
        for row, field in enumerate(("markup", "up_cost", "down_cost")):
            if (figures := getattr(bid, field)) is not None:
                offers[row, self.places] = self._for_each_unit(figures, f"on day {day}, the bid's `{field}`")
        if (offers[1:, self.places] < 0).any():
            raise BehaviourError(self.name, f"on day {day}, it offered a negative deviation cost. Offer 0 or more")

    def precommit(self, day: int, period: int, plan: Plan, precommitment: Array) -> None:
        market, own = plan.planning, self.places
        units, least, most = self._share("planning", market.fleet), plan.range[0][own], plan.range[1][own]
        prices, attitude = plan.outcome.dispatch.prices[:, units.bus], market.attitudes[self.name]
        self._morning = Morning(
            day, market.period, units, attitude, plan.schedule[own], least, most, prices, _frozen(market.probability)
        )
        levels = self._ask(day, self.behaviours[period].precommit, self._morning)
        levels = self._for_each_unit(levels, f"on day {day}, what `precommit` returned")
        precommitment[own] = np.minimum(np.maximum(levels, plan.range[0][own]), plan.range[1][own])

    def observe(
        self, period: int, actual: Market, row: Array, level: Array, dispatch: Dispatch, books: Books, scenario: int
    ) -> None:
        assert self._morning
        units, own = rows_of(self._share("actual", actual.fleet), row), self.places
        evening = Evening(
            self._morning,
            units,
            precommitment=level[own],
            output=dispatch.output[0, own],
            prices=dispatch.prices[0, units.bus],
            premium=books.premium[0, own],
            profits=books.unit_profits[0, own],
            payoff=float(books.payoffs[0, self.index]),
            scenario=scenario,
        )
        self._ask(self._morning.day, self.behaviours[period].observe, evening)

    def post(self, entries: Sequence[Sequence[float]]) -> None:
        """Enter its line of a settled period."""
        line = entries[self.index]
        self.payoff, self.hedge, self.precommitment, self.equilibrium_precommitment, self.planned_payoff = line

    def _share(self, kind: str, fleet: Fleet) -> Fleet:
        if kind not in self._shares or self._shares[kind][0] is not fleet:
            self._shares[kind] = fleet, fleet.select(self.places)
        return self._shares[kind][1]

    def _ask(self, day: int, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except Exception as error:  # a user's class can fail in any way
            raise BehaviourError(self.name, f"on day {day}, `{method.__name__}` raised {explained(error)}") from error

    def _for_each_unit(self, figures: Any, what: str) -> Array:
        try:
            values = np.zeros(len(self.places)) + np.asarray(figures, float)
        except (TypeError, ValueError):
            values = np.zeros((0, 0))
        if values.shape != self.places.shape or not np.isfinite(values).all():
            remedy = f"Give one finite number, or one for each of its {len(self.places)} units"
            raise BehaviourError(self.name, f"{what} is {figures!r:.60}. {remedy}")
        return values


def explained(error: BaseException) -> str:
    """An exception, with the first line outside this module that led to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{type(error).__name__}: {error}" + (f" ({own[-1].filename}, line {own[-1].lineno})" if own else "")


def _frozen(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view
