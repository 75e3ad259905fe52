"""The Mesa model of a market that trades day after day."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from mesa import DataCollector, Model

from marketsim.agents.behaviour import Behaviour
from marketsim.agents.daily.accounting import ACCOUNT_FIGURES, DAY_FIGURES, DAY_TEXTS, Entries, operated
from marketsim.agents.daily.days import Days
from marketsim.agents.daily.plan import Announced, Plan, as_offered, true_offers
from marketsim.agents.daily.session import Session
from marketsim.agents.daily.tape import Tape
from marketsim.agents.daily.traders import Trader
from marketsim.agents.model import MarketModel
from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Design
from marketsim.designs.operator.base import OperatorDesign
from marketsim.market.arrays import Array
from marketsim.market.market import Market


@dataclass(frozen=True, eq=False)
class _Auction:
    planning: Market
    offers: Array
    announced: Announced
    plan: Plan | None


class TradingModel(Model):
    """One design. Agents offer, the ISO announces, agents precommit, real time clears and everyone settles.

    `behaviours` gives an agent's, one for each period. Unless `daily`, agents decide once for all the days of a block,
    which then clear as one batch. A Mesa step enters one period of one day in the ledger.
    """

    def __init__(
        self,
        market: Market,
        design: Design,
        solver: SolverOptions,
        behaviours: Mapping[str, Sequence[Behaviour]],
        daily: bool,
    ) -> None:
        super().__init__(rng=0)
        self.design, self.solver, self.daily = design, solver, daily
        self.exchange = MarketModel(market)
        self.traders = [
            Trader(self, name, index, np.flatnonzero(market.owner == index), behaviours.get(name, ()))
            for index, name in enumerate(market.accounts)
        ]
        self._deciding = [trader for trader in self.traders if trader.behaviours]
        self._auctions: dict[int, _Auction] = {}
        self._unposted: Iterator[tuple[list[float], list[list[float]], list[str]]] = iter(())
        self.datacollector = _new_collector()

    def play(self, block: Sequence[Days], tape: Tape) -> Entries:
        """The ledger of these days, with days and periods as its first two axes. The model keeps none of it."""
        self.datacollector = _new_collector()
        for period, days in enumerate(block):
            for entries in self._trade(period, days, tape):
                parts = entries.figures.tolist(), entries.accounts.tolist(), entries.texts.tolist()
                self._unposted = zip(*parts, strict=True)
                for _ in entries.figures:
                    self.step()
        totals, accounts = self.datacollector.get_table_dataframe("days"), self.datacollector.get_agent_vars_dataframe()
        shape = len(block), len(block[0])
        return Entries(
            totals[list(DAY_FIGURES)].to_numpy(float).reshape(*shape, -1).swapaxes(0, 1),
            accounts.to_numpy(float).reshape(*shape, len(self.traders), -1).swapaxes(0, 1),
            np.array(totals[list(DAY_TEXTS)].to_numpy().tolist()).reshape(*shape, -1).swapaxes(0, 1),
        )

    def step(self) -> None:
        figures, accounts, texts = next(self._unposted)
        self.agents.do("post", accounts)
        self.datacollector.add_table_row("days", dict(zip(DAY_FIGURES + DAY_TEXTS, figures + texts, strict=True)))
        self.datacollector.collect(self)

    def retire(self) -> None:
        """Let go of plans and memories, since Mesa keeps every model alive until the process ends."""
        self.remove_all_agents()
        self.traders, self._deciding, self._auctions = [], [], {}
        self.datacollector, self._unposted = _new_collector(), iter(())

    def announce(self, offered: Market, tape: Tape) -> Announced:
        """Clear the design on the offers."""

        def cleared() -> Announced:
            result = self.exchange.clear(offered, self.design, self.solver)
            return Announced(result.status, result.message, result.settlement.outcome if result.settlement else None)

        return tape.announcement(cleared)

    def _trade(self, period: int, days: Days, tape: Tape) -> Iterator[Entries]:
        session: Session | None = None
        every_row = np.arange(len(days))
        for rows in every_row[:, None] if self.daily else [every_row]:
            day = days.first + int(rows[0])
            auction = self._auction(day, period, days.planning, tape)
            if session and session.plan is not auction.plan:
                yield session.close()
                session = None
            if auction.plan is None:
                yield Entries.unplayed(days, len(rows), auction.announced.status, auction.announced.message)
            elif isinstance(self.design, OperatorDesign):
                yield operated(self.design, auction.announced, auction.plan, days)
            else:
                session = session or Session(auction.announced, auction.plan, days, self.solver)
                self._live_through(session, day, period, rows, tape)
        if session:
            yield session.close()

    def _auction(self, day: int, period: int, planning: Market, tape: Tape) -> _Auction:
        """The last one stands for as long as the forecast and the offers do."""
        offers = true_offers(planning)
        for trader in self._deciding:
            trader.offer(day, period, planning, offers)
        offers, last = tape.decision("offers", offers), self._auctions.get(period)
        if last is None or last.planning is not planning or not np.array_equal(last.offers, offers):
            announced = self.announce(as_offered(planning, offers), tape)
            plan = Plan(self.design, planning, offers, announced.outcome) if announced.outcome else None
            self._auctions[period] = _Auction(planning, offers, announced, plan)
        return self._auctions[period]

    def _live_through(self, session: Session, day: int, period: int, rows: Array, tape: Tape) -> None:
        precommitment = session.plan.schedule.copy()
        for trader in self._deciding:
            trader.precommit(day, period, session.plan, precommitment)
        precommitment = tape.decision("precommitment", session.plan.rounded(precommitment))
        dispatch = session.real_time(rows, precommitment, tape)
        if self.daily and self._deciding and not np.isnan(dispatch.prices).any():
            books, scenario = session.books(rows, precommitment, dispatch), int(session.nearest[rows[0]])
            for trader in self._deciding:
                trader.observe(period, session.actual, rows, precommitment, dispatch, books, scenario)


def _new_collector() -> DataCollector:
    reporters = {name: name for name in ACCOUNT_FIGURES}
    return DataCollector(agent_reporters=reporters, tables={"days": [*DAY_FIGURES, *DAY_TEXTS]})
