"""Apply the rule to a solver's point."""

from dataclasses import replace

from marketsim.certificate.real_time import errors
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.ties.margins import Margins
from marketsim.clearing.ties.prices import Prices
from marketsim.clearing.ties.quantities import Quantities
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Ties

_WORTH_SAYING = 1e-4  # of the MW that move, or of the cost of a MW


def break_ties(problem: Problem, point: Point) -> Point:
    """It has `ties` if there was any choice. A point that does not even clear real time is left as it is."""
    if errors(Outcome(problem.market, point.precommitment, point.dispatch)).max() > 1:
        return point
    margins = Margins(problem, point)
    chosen, room = Quantities(margins).chosen()
    fall = rise = unexamined = 0.0
    if not (problem.is_equilibrium and (problem.listings or problem.market.mandates)):  # their prices would move too
        prices = Prices(margins if chosen is point else Margins(problem, chosen))
        chosen, fall, rise = prices.chosen()
        unexamined = prices.unexamined
    room = room if room > _WORTH_SAYING * margins.reach else 0.0
    if fall + rise <= _WORTH_SAYING * 1e6 * margins.price:
        fall = rise = 0.0
    if chosen is point and not room + fall + rise + unexamined:
        return point
    return replace(chosen, ties=Ties(room, fall, rise, unexamined))
