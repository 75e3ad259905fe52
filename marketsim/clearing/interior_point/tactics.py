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
    waiting: float = 0.1  # and keeps real time's gap above this share of the measures' error
    lag: float = 0.0  # of the measures at the start, in standard deviations of each bearer's payoff
    most_lag: float = 30.0
    sliding: bool = False  # whether lagging tails may pass their bounds within a step
    least_spread: float = 0.1  # added to each bearer's deviation, in typical price·power
    least_lag: float = 1e-3  # some is kept, or rounding in the payoffs would shake the weights of tied scenarios
    shift: float = 4.0  # past a fold, in multiples of its negative eigenvalue; 0 keeps Newton's own direction
    drag: float = 0.0  # a decision crosses its whole range only to gain this share of the present error
    patience: int = 50  # iterations without halving the error before the attempt is given up
    probation: int = 1000  # iterations in which the barrier must fall to a quarter


_BOLD = Tactics(probation=12)  # fastest on real grids, but it starts too low where prices must climb to the cap
_CAREFUL = Tactics(barrier=100, smoothing=0.3, decision_weight=1, reach=0.9)
_SLIDING = Tactics(smoothing=0.03, lag=0.15, least_lag=0.007, most_lag=1, sliding=True, patience=80)
NEWTON = Tactics(least_centring=0.2, shift=0)

_OPTIMISING = (_BOLD, Tactics(barrier=100), replace(_CAREFUL, barrier=3000, least_centring=0.2, lag=0.01))
_EQUILIBRATING = (
    replace(_CAREFUL, lag=0.2),
    replace(_SLIDING, barrier=100, drag=0.1, patience=150),
    Tactics(barrier=30, decision_weight=0.1, least_centring=0.1, lag=0.5, least_lag=0.05, shift=2, drag=0.03),
    replace(_CAREFUL, barrier=1000, smoothing=1, lag=0.2, least_spread=0, waiting=0.03, patience=80),
    replace(_SLIDING, barrier=30, smoothing=0.1, least_lag=0.03, most_lag=5, least_spread=1, drag=0.02, patience=150),
    replace(_CAREFUL, smoothing=0.03, least_centring=0.2, lag=1, least_spread=0.01, shift=8, patience=100),
    replace(_CAREFUL, barrier=1000, smoothing=3, reach=0.7, lag=0.02, least_lag=0.01, least_spread=1, patience=100),
)
_MANY_SCENARIOS = 200


def attempts(problem: Problem) -> tuple[Tactics, ...]:
    """Each is tried when those before it have stalled. A fold that stops one path is seldom on the next."""
    if not problem.is_equilibrium:
        return _OPTIMISING
    if problem.listings:
        return _EQUILIBRATING
    if len(problem.market.scenarios) < _MANY_SCENARIOS:
        return replace(_BOLD, lag=0.1), *_EQUILIBRATING
    return replace(_SLIDING, probation=25), _EQUILIBRATING[1], _EQUILIBRATING[0], *_EQUILIBRATING[2:]
