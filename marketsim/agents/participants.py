"""The Mesa agents that own things. Each decides for its own units, and is shown only what is its own."""

import traceback
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from mesa import Agent
from numpy.typing import ArrayLike

from marketsim.agents.behaviour import Behaviour, BehaviourError, Bid, Evening, Morning
from marketsim.agents.plan import Plan
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.risk import RiskMeasure
from marketsim.market.units import Fleet
from marketsim.settlement.ledger import Ledger

if TYPE_CHECKING:
    from marketsim.agents.model import MarketModel


class Participant(Agent):
    """An account, with any number of units. A subclass decides by overriding `offer`, `precommit` or `observe`.

    Otherwise those follow its `behaviours`, one for each period, or with none the equilibrium. After each `step` of
    the model, `payoff` and `hedge` are its $ for that day, and `precommitted` and `output` its mean MW.
    """

    adapts: ClassVar[bool] = True  # as for a Behaviour

    def __init__(self, model: "MarketModel", name: str) -> None:
        super().__init__(model)
        market = model.study.markets[0]
        self.name = name
        self.index = market.accounts.index(name)
        self.places = np.flatnonzero(market.owner == self.index)
        self.behaviours: dict[str, Behaviour] = {}
        self.period = market.period  # the one that it is deciding for
        self.bids: dict[str, Bid | None] = {}  # its latest decisions, by period
        self.precommitments: dict[str, Array] = {}
        self.payoff = self.hedge = self.precommitted = self.output = np.nan
        self._mornings: dict[str, Morning] = {}
        self._units: dict[str, tuple[Fleet, Fleet]] = {}

    def offer(self, day: int, units: Fleet, attitude: RiskMeasure) -> Bid | None:
        return self.behaviours[self.period].offer(day, units, attitude) if self.behaviours else None

    def precommit(self, morning: Morning) -> ArrayLike:
        return self.behaviours[self.period].precommit(morning) if self.behaviours else morning.schedule

    def observe(self, evening: Evening) -> None:
        if self.behaviours:
            self.behaviours[self.period].observe(evening)

    def submit_offer(self, day: int, market: Market, offers: Array) -> None:
        """Write its bid into its own columns of `offers`. One bid stands for all the periods of a market."""
        self.period = market.timeline.periods[0].name
        bid = self._ask(day, self.offer, day, self._planned_units(market, 0), market.attitudes[self.name])
        if not isinstance(bid, Bid | None):
            raise BehaviourError(self.name, f"on day {day}, `offer` returned {bid!r:.60}. Return a Bid, or None")
        self.bids[self.period] = bid
        if bid is None:
            return
        for row, field in enumerate(("markup", "up_cost", "down_cost")):
            if (figures := getattr(bid, field)) is not None:
                offers[row, self.places] = self._for_each_unit(figures, f"on day {day}, the bid's `{field}`")
        if (offers[1:, self.places] < 0).any():
            raise BehaviourError(self.name, f"on day {day}, it offered a negative deviation cost. Offer 0 or more")

    def submit_precommitment(self, day: int, plan: Plan, precommitment: Array) -> None:
        market = plan.market
        for time, period in enumerate(market.timeline.periods):
            own = np.s_[time, self.places]
            units = self._planned_units(market, time)
            self.period = period.name
            self._mornings[period.name] = morning = Morning(
                day,
                period.name,
                units,
                market.attitudes[self.name],
                schedule=plan.schedule[own],
                least=plan.range[0][own],
                most=plan.range[1][own],
                prices=plan.solution.dispatch.prices[:, time, units.bus],
                probability=market.probability.copy(),
            )
            levels = self._ask(day, self.precommit, morning)
            levels = self._for_each_unit(levels, f"on day {day}, what `precommit` returned")
            precommitment[own] = np.minimum(np.maximum(levels, plan.range[0][own]), plan.range[1][own])
            self.precommitments[period.name] = precommitment[own]

    def learn(self, ledger: Ledger, scenario: int) -> None:
        """From the books of one day."""
        outcome = ledger.outcome
        fleet = ledger.market.fleet
        figures = [values[..., self.places] for values in (fleet.available, fleet.cost, fleet.quadratic_cost)]
        premium = np.zeros(outcome.dispatch.output.shape) + ledger.premium
        for time, period in enumerate(ledger.market.timeline.periods):
            morning = self._mornings[period.name]
            units = morning.units.with_figures(*(values[:, time] for values in figures))
            evening = Evening(
                morning,
                units,
                precommitment=outcome.precommitment[time, self.places],
                output=outcome.dispatch.output[0, time, self.places],
                prices=outcome.dispatch.prices[0, time, units.bus],
                premium=premium[0, time, self.places],
                profits=ledger.unit_profits[0, self.places],
                payoff=float(ledger.perceived[0, self.index]),
                scenario=scenario,
            )
            self.period = period.name
            self._ask(morning.day, self.observe, evening)

    def settle(self, ledgers: Sequence[Ledger]) -> None:
        """Read its own lines in the books of one day's markets."""
        self.payoff = sum(ledger.payoffs[0, self.index] for ledger in ledgers)
        self.hedge = sum(ledger.hedges[0, self.index] for ledger in ledgers)
        self.precommitted = self._mean_mw(ledgers, lambda ledger: ledger.outcome.precommitment, self.places)
        self.output = self._mean_mw(ledgers, lambda ledger: ledger.outcome.dispatch.output, self.places)
        for ledger in ledgers:
            levels = ledger.outcome.precommitment.reshape(len(ledger.market.timeline), -1)[:, self.places]
            self.precommitments |= zip(ledger.market.names["period"], levels, strict=True)

    @staticmethod
    def _mean_mw(ledgers: Sequence[Ledger], figure: Callable[[Ledger], Array], items: Array) -> float:
        return float(np.mean([ledger.market.timeline.mean(figure(ledger))[..., items].sum() for ledger in ledgers]))

    def _planned_units(self, market: Market, time: int) -> Fleet:
        known = self._units.get(market.period)
        if known is None or known[0] is not market.fleet:
            known = self._units[market.period] = market.fleet, market.fleet.select(self.places)
        return known[1].indexed(np.s_[:, time])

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


class Generator(Participant):
    """An owner with at least one unit whose capacity is certain. `deviation` is its mean MW off its precommitments."""

    deviation = np.nan

    def settle(self, ledgers: Sequence[Ledger]) -> None:
        super().settle(ledgers)
        committed = self.places[ledgers[0].market.fleet.precommits[self.places]]
        self.deviation = self._mean_mw(
            ledgers, lambda ledger: np.abs(ledger.outcome.dispatch.output - ledger.outcome.precommitment), committed
        )


class RenewableOwner(Participant):
    """An owner of renewables alone. `curtailed` is the mean MW that it had and did not sell."""

    curtailed = np.nan

    def settle(self, ledgers: Sequence[Ledger]) -> None:
        super().settle(ledgers)
        self.curtailed = self._mean_mw(ledgers, lambda ledger: ledger.market.fleet.available, self.places) - self.output


class Consumers(Participant):
    """An owner of loads: `consumers`, a retailer or a region. `bill` is in $, and `shed` in mean MW."""

    bill = shed = np.nan

    def settle(self, ledgers: Sequence[Ledger]) -> None:
        super().settle(ledgers)
        loads = ledgers[0].market.load_owner == self.index
        self.bill = sum(ledger.bills[0] @ loads for ledger in ledgers)
        self.shed = self._mean_mw(ledgers, lambda ledger: ledger.market.lost_load(ledger.outcome.dispatch.shed), loads)


def explained(error: BaseException) -> str:
    """An exception, with the first line outside this module that led to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{type(error).__name__}: {error}" + (f" ({own[-1].filename}, line {own[-1].lineno})" if own else "")
