"""Every design, by the name that studies use."""

from marketsim.designs.base import Design
from marketsim.designs.contracts import Contracts
from marketsim.designs.dispatch import EconomicDispatch
from marketsim.designs.perfect_foresight import PerfectForesight
from marketsim.designs.raeq import Raeq
from marketsim.designs.raeq_newsvendor import RaeqNewsvendor
from marketsim.designs.reliability_pricing import ReliabilityPricing
from marketsim.designs.risk_lmp import RiskLmp
from marketsim.designs.risk_lmp_sced import RiskLmpSced
from marketsim.designs.risk_trading import RiskTrading
from marketsim.designs.sced import CorrectiveSced, PreventiveSced, RiskSced
from marketsim.designs.sceq import Sceq
from marketsim.designs.stochastic import Stochastic
from marketsim.designs.two_settlement import TwoSettlement

_ALL: tuple[type[Design], ...] = (
    EconomicDispatch,
    PerfectForesight,
    TwoSettlement,
    Stochastic,
    Sceq,
    RaeqNewsvendor,
    Raeq,
    Contracts,
    RiskTrading,
    RiskLmp,
    PreventiveSced,
    CorrectiveSced,
    RiskSced,
    RiskLmpSced,
    ReliabilityPricing,
)
DESIGNS: dict[str, type[Design]] = {design.name: design for design in _ALL}
