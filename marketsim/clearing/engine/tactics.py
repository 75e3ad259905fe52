"""How boldly the path is followed. None of this changes what counts as a solution."""

from dataclasses import dataclass, replace

from marketsim.clearing.problem import Problem


@dataclass(frozen=True)
class Tactics:
    barrier: float = 3.0  # at the start, in typical price·power
    smoothing: float = 0.1  # the barrier weight of a risk measure, for each unit in the market
    decision_weight: float = 0.01  # the barrier weight of a precommitment; a real-time variable's is 1
    reach: float = 0.98  # the share of the way to the nearest bound that a step goes
    least_centring: float = 0.01  # the barrier aimed at is at least this share of the present one
    lag: float = 0.0  # of the measures at the start, in standard deviations of each bearer's payoff
    least_spread: float = 0.1  # added to those deviations, in typical price·power
    patience: int = 40  # iterations without halving the error before the attempt is given up
    follows_adjustment: bool = True  # past a fold, rather than Newton's direction
    qmin: float = 0.02
    qfloor: float = 1e-3
    qmax: float = 30
    dom: float = 0.4
    mres: float = 0.1
    sup: float = 1
    inc: float = 4
    dec: float = 0.7
    dres: float = 0.1
    shift: float = 4
    corr: float = 100


_BOLD = Tactics()
_LAGGING = replace(_BOLD, lag=0.1)
_CAREFUL = Tactics(barrier=30, smoothing=0.3, decision_weight=1, reach=0.9, least_centring=0.1, lag=0.2)
_SMOOTH = Tactics(
    barrier=3, smoothing=1, decision_weight=1, reach=0.9, lag=0.2, least_spread=0, qmin=0.1, sup=2, dres=1, mres=0.03
)
NEWTON = Tactics(least_centring=0.2, follows_adjustment=False)


def attempts(problem: Problem) -> list[Tactics]:
    """Each is tried when those before it have stalled."""
    return [_LAGGING, _CAREFUL, _SMOOTH] if problem.is_equilibrium else [_BOLD, replace(_CAREFUL, lag=0)]
