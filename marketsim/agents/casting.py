"""From a study's choices to agents and their behaviours. Only this module loads a user's code."""

import copy
import hashlib
import importlib
import inspect
import sys
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from marketsim.agents.behaviour import Behaviour, BehaviourError
from marketsim.agents.nature import BEHAVIOURS, stream
from marketsim.agents.operator import SystemOperator
from marketsim.agents.participants import Consumers, Generator, Participant, RenewableOwner, explained
from marketsim.agents.strategies import BUILT_IN
from marketsim.designs.base import Design
from marketsim.inputs.errors import StudyError
from marketsim.inputs.schema.simulation import BehaviourChoice
from marketsim.inputs.study import Study
from marketsim.inputs.text.classes import PASSED
from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO, Market

if TYPE_CHECKING:
    from marketsim.agents.model import MarketModel


class Cast:
    """The classes behind a study's `choices`. `sources` holds the user's own code, by the study's name for it."""

    def __init__(self, study: Study, load: bool = True) -> None:
        self._study = study
        self._modules: dict[str, ModuleType] = {}
        self.sources: dict[str, bytes] = {}
        self.choices = study.simulation.choices(study.markets[0]) if load else {}
        self._classes = {agent: self._class_of(agent, choice) for agent, choice in self.choices.items()}

    def only(self, agents: Collection[str]) -> "Cast":
        """Everyone else follows the equilibrium."""
        part = copy.copy(self)
        part.choices = {agent: choice for agent, choice in self.choices.items() if agent in agents}
        return part

    def playing(self, design: Design) -> "Cast":
        return self if design.agents_precommit else self.only(())

    @property
    def adapts(self) -> bool:
        return any(self._classes[agent].adapts for agent in self.choices)

    def agent(self, model: "MarketModel", name: str) -> Participant:
        """With a new behaviour for each period. It meets the same random numbers in every design."""
        usual = _usual_class(self._study.markets[0], name)
        if name not in self.choices:
            return usual(model, name)
        chosen = self._classes[name]
        if issubclass(chosen, Participant):
            if name == ISO and not issubclass(chosen, SystemOperator):
                raise BehaviourError(name, f"{chosen.__name__} must be a subclass of marketsim.SystemOperator")
            return self._made(name, model, name)
        agent = usual(model, name)
        for number, market in enumerate(self._study.markets):
            agent.behaviours[market.period] = self._made(name)
            agent.behaviours[market.period].rng = stream(model.nature.seed, BEHAVIOURS, agent.index, number)
        return agent

    def _made(self, agent: str, *arguments: Any) -> Any:
        try:
            return self._classes[agent](*arguments, **self.choices[agent].arguments)
        except Exception as error:  # a user's class can fail in any way
            raise BehaviourError(agent, f"it cannot be made from its `options`: {explained(error)}") from error

    def _class_of(self, agent: str, choice: BehaviourChoice) -> type[Behaviour] | type[Participant]:
        if choice.behaviour in BUILT_IN:
            return BUILT_IN[choice.behaviour]
        source, _, name = choice.behaviour.rpartition(":")
        if source not in self._modules:
            self._modules[source] = self._load(agent, source, choice.file is not None)
        found = PASSED.get(choice.behaviour) or getattr(self._modules[source], name, None)
        if not (isinstance(found, type) and issubclass(found, Behaviour | Participant)):
            bases = "marketsim.Behaviour or marketsim.Participant"
            raise BehaviourError(agent, f"{source} has no class {name} that is a subclass of {bases}")
        return found

    def _load(self, agent: str, source: str, is_file: bool) -> ModuleType:
        if is_file and not (self._study.folder / source).is_file():
            raise BehaviourError(agent, f"there is no file {self._study.folder / source}. Paths start at the study")
        try:
            return self._run_file(source) if is_file else self._import(source)
        except Exception as error:
            raise BehaviourError(agent, f"{source} cannot be loaded: {explained(error)}") from error

    def _run_file(self, source: str) -> ModuleType:
        """From the very text that is stored with the results, never from a cached compilation."""
        path = self._study.folder / source
        text = self.sources[source] = path.read_bytes()
        module = ModuleType(f"marketsim_behaviour_{hashlib.sha256(text).hexdigest()[:16]}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        return module

    def _import(self, source: str) -> ModuleType:
        module = importlib.import_module(source)
        file = inspect.getsourcefile(module) if getattr(module, "__file__", None) else None
        self.sources[source] = Path(file).read_bytes() if file and Path(file).is_file() else b""
        return module


def _usual_class(market: Market, name: str) -> type[Participant]:
    if name == CONSUMERS or name in market.loads.owners:
        return SystemOperator if name == ISO else Consumers
    renewable = all(unit.renewable for unit in market.fleet.units if unit.owner == name)
    return {ISO: SystemOperator, GOVERNMENT: Participant}.get(name, RenewableOwner if renewable else Generator)


def located(study: Study, error: BehaviourError) -> StudyError:
    """A behaviour's failure, at the place in the study that chose it."""
    own = error.agent in study.simulation.behaviours.agents
    place = ("simulation", "behaviours", *(("agents", error.agent) if own else ("default",)))
    return study.fault(place, f"the behaviour of {error.agent} failed: {error.message}.")
