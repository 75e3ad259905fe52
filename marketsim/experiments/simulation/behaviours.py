"""From a study's choices to behaviours. Only this module runs a user's code."""

import hashlib
import importlib
import inspect
import sys
from pathlib import Path
from types import ModuleType

from marketsim.agents.behaviour import Behaviour, BehaviourError
from marketsim.agents.daily.strategies import BEHAVIOURS as BUILT_IN
from marketsim.agents.daily.traders import explained
from marketsim.experiments.simulation.tracks import BEHAVIOURS, Track, stream
from marketsim.inputs.errors import StudyError
from marketsim.inputs.schema.simulation import BehaviourChoice
from marketsim.inputs.study import Study


class Cast:
    """The classes behind a study's behaviours. `sources` holds the user's own code, by the study's name for it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._modules: dict[str, ModuleType] = {}
        self.sources: dict[str, bytes] = {}
        choices = study.simulation.choices(study.markets[0])
        self._classes = {agent: self._class_of(agent, choice) for agent, choice in choices.items()}

    def behaviours(self, track: Track) -> dict[str, list[Behaviour]]:
        """New ones for each period. An agent meets the same random numbers in every track."""
        periods = range(len(self._study.markets))
        return {agent: [self._new(agent, one, period) for period in periods] for agent, one in track.choices.items()}

    def adapts(self, track: Track) -> bool:
        return any(self._classes[agent].adapts for agent in track.choices)

    def _new(self, agent: str, choice: BehaviourChoice, period: int) -> Behaviour:
        try:
            behaviour = self._classes[agent](**choice.arguments)
            behaviour.rng = stream(self._study, BEHAVIOURS, self._study.markets[0].agents.index(agent), period)
        except Exception as error:  # a user's class can fail in any way
            raise BehaviourError(agent, f"it cannot be made from its `options`: {explained(error)}") from error
        return behaviour

    def _class_of(self, agent: str, choice: BehaviourChoice) -> type[Behaviour]:
        if choice.behaviour in BUILT_IN:
            return BUILT_IN[choice.behaviour]
        source, _, name = choice.behaviour.rpartition(":")
        if source not in self._modules:
            self._modules[source] = self._load(agent, source, choice.file is not None)
        found = getattr(self._modules[source], name, None)
        if not (isinstance(found, type) and issubclass(found, Behaviour)):
            raise BehaviourError(agent, f"{source} has no class {name} that is a subclass of marketsim.Behaviour")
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


def located(study: Study, error: BehaviourError) -> StudyError:
    """A behaviour's failure, at the place in the study that chose it."""
    own = error.agent in study.simulation.behaviours.agents
    place = ("simulation", "behaviours", *(("agents", error.agent) if own else ("default",)))
    return study.fault(place, f"the behaviour of {error.agent} failed: {error.message}.")
