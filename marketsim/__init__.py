"""Electricity markets under uncertainty and risk aversion, with certified equilibria.

`marketsim.run("study.yaml").summary` is the comparison of a study's designs, as a DataFrame.
Each name is imported on first use, so that importing the package loads no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from marketsim.version import __version__

if TYPE_CHECKING:
    from marketsim.agents.behaviour import Behaviour, Bid, Evening, Morning
    from marketsim.agents.model import MarketModel
    from marketsim.agents.operator import SystemOperator
    from marketsim.agents.participants import Consumers, Generator, Participant, RenewableOwner
    from marketsim.api import open_results, run, simulate, sweep, verify, write_report
    from marketsim.designs.sceq_exact import exact_sceq
    from marketsim.experiments.examples import copy_example, list_examples
    from marketsim.experiments.run.results import Run
    from marketsim.experiments.simulation.results import Simulation
    from marketsim.experiments.sweep.results import Sweep
    from marketsim.inputs.errors import StudyError
    from marketsim.inputs.study import Study, load_study
    from marketsim.results.errors import ResultsError

__all__ = [
    "Behaviour",
    "Bid",
    "Consumers",
    "Evening",
    "Generator",
    "MarketModel",
    "Morning",
    "Participant",
    "RenewableOwner",
    "ResultsError",
    "Run",
    "Simulation",
    "Study",
    "StudyError",
    "Sweep",
    "SystemOperator",
    "__version__",
    "copy_example",
    "exact_sceq",
    "list_examples",
    "load_study",
    "open_results",
    "run",
    "simulate",
    "sweep",
    "verify",
    "write_report",
]

_HOMES = {
    **dict.fromkeys(("Behaviour", "Bid", "Evening", "Morning"), "agents.behaviour"),
    **dict.fromkeys(("Consumers", "Generator", "Participant", "RenewableOwner"), "agents.participants"),
    "MarketModel": "agents.model",
    "SystemOperator": "agents.operator",
    "Simulation": "experiments.simulation.results",
    "ResultsError": "results.errors",
    "Run": "experiments.run.results",
    "Study": "inputs.study",
    "StudyError": "inputs.errors",
    "Sweep": "experiments.sweep.results",
    "copy_example": "experiments.examples",
    "exact_sceq": "designs.sceq_exact",
    "list_examples": "experiments.examples",
    "load_study": "inputs.study",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
    return getattr(import_module(f"marketsim.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
