"""Apply the rule to a solver's point."""

from dataclasses import replace

from marketsim.certificate.real_time import errors
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.ties.horizon import Horizon
from marketsim.clearing.ties.margins import Margins
from marketsim.clearing.ties.prices import Prices
from marketsim.clearing.ties.quantities import Quantities
from marketsim.clearing.ties.weights import even_weights
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Ties

_WORTH_SAYING = 100  # times the tolerance of a level, a price or a sum of money


def break_ties(problem: Problem, point: Point) -> Point:
    """It has `ties` if there was any choice. A point that does not even clear real time is left as it is."""
    if problem.market.timeline.linked or problem.has_market_power:
        horizon = Horizon(problem, point)
        chosen, room = horizon.least_precommitment()
        if (dispatch := horizon.curtailed()) is not point.dispatch:
            chosen = replace(chosen, dispatch=dispatch)
        return _with_ties(point, chosen, Ties(room, *horizon.price_room(), solvers_prices=1.0), horizon)
    if errors(Outcome(problem.market, point.precommitment, point.dispatch)).max() > 1:
        return point
    margins = Margins(problem, point)
    chosen, room = Quantities(margins).chosen()
    if problem.is_equilibrium and (problem.listings or problem.market.mandates):  # their prices would move too
        ties = Ties(room, *Horizon(problem, chosen).price_room(), solvers_prices=1.0)
        return _with_ties(point, chosen, ties, margins)
    prices = Prices(margins := margins.at(chosen))
    chosen, fall, rise = prices.chosen()
    chosen, *bills = even_weights(margins.at(chosen))
    bill_fall, bill_rise = bills if sum(bills) > _WORTH_SAYING * margins.money else (0.0, 0.0)
    return _with_ties(point, chosen, Ties(room, fall, rise, prices.unexamined, 0.0, bill_fall, bill_rise), margins)


def _with_ties(point: Point, chosen: Point, ties: Ties, tolerances: Margins | Horizon) -> Point:
    if ties.precommitment_rise <= _WORTH_SAYING * tolerances.power:
        ties = ties._replace(precommitment_rise=0.0)
    if ties.price_fall + ties.price_rise <= _WORTH_SAYING * tolerances.price:
        ties = ties._replace(price_fall=0.0, price_rise=0.0, solvers_prices=0.0)
    return point if chosen is point and not any(ties) else replace(chosen, ties=ties)
