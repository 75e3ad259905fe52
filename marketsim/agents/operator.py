"""The ISO as a Mesa agent."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from marketsim.agents.nature import Days
from marketsim.agents.participants import Participant
from marketsim.agents.plan import Announcement, Plan, as_offered
from marketsim.agents.rolling import Rolling
from marketsim.agents.session import ClearingSession, FollowingSession, RollingSession, Session
from marketsim.agents.tape import Tape
from marketsim.designs.auction import clear
from marketsim.market.arrays import Array
from marketsim.market.market import Market

if TYPE_CHECKING:
    from marketsim.agents.model import MarketModel


class _Auction(NamedTuple):
    market: Market
    offers: Array
    announcement: Announcement
    plan: Plan | None


class SystemOperator(Participant):
    """Clears the design on the offers, and runs real time. An auction stands as long as the forecast and offers do."""

    def __init__(self, model: "MarketModel", name: str) -> None:
        super().__init__(model, name)
        self._design = model.design
        self._solver = model.study.solver
        self.look_ahead = model.study.simulation.look_ahead
        self._auctions: dict[int, _Auction] = {}
        self._sessions: dict[int, Session] = {}

    def announce(self, offered: Market) -> Announcement:
        result = clear(offered, self._design, self._solver)
        if result.point is None:
            return Announcement(result.status, result.message, None)
        checks = [check.name for check in result.point.checks]
        return Announcement(result.status, result.message, result.point.solution, checks)

    def open_session(self, number: int, days: Days, offers: Array, tape: Tape) -> Session:
        """For the study's market with this number."""
        auction = self._auctions.get(number)
        if auction is None or auction.market is not days.planning or not np.array_equal(auction.offers, offers):
            auction = self._auctions[number] = self._hold_auction(days.planning, offers, tape)
        session = self._sessions.get(number)
        if session is None or session.announcement is not auction.announcement or session.days is not days:
            session = self._sessions[number] = self._new_session(auction, days, session)
        return session

    def _hold_auction(self, market: Market, offers: Array, tape: Tape) -> _Auction:
        offered = as_offered(market, offers)
        announcement = tape.announcement(self._design, offered, lambda: self.announce(offered))
        plan = Plan(self._design, market, offered, announcement.solution) if announcement.solution else None
        return _Auction(market, offers, announcement, plan)

    def _new_session(self, auction: _Auction, days: Days, last: Session | None) -> Session:
        if auction.plan is None:
            return Session(auction.announcement, days)
        if days.planning.timeline.linked or (self._design.strategic and days.planning.conduct):
            rolling = Rolling(auction.plan, self._solver, self.look_ahead if days.planning.timeline.linked else None)
            return RollingSession(auction.announcement, days, auction.offers, rolling, getattr(last, "state", None))
        if self._design.clears_real_time:
            return ClearingSession(auction.announcement, days, auction.plan, auction.offers, self._solver)
        return FollowingSession(auction.announcement, days, auction.plan)
