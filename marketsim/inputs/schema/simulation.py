"""A study's `simulation:` section. Reading it never imports a user's class."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from marketsim.designs.base import Fault
from marketsim.designs.propositions import agent_factors
from marketsim.market.market import Market
from marketsim.market.names import near_miss

EQUILIBRIUM = "equilibrium"
_MOST_WINDOWS = 200
_OPTIONS = {
    EQUILIBRIUM: (),
    "newsvendor": ("start", "memory"),
    "learner": ("start", "memory", "rate", "patience"),
    "strategic": ("factor",),
}
_OWN_CLASS = re.compile(r"(.+\.py|[^\W\d]\w*(\.\w+)*):[^\W\d]\w*")


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


class BehaviourChoice(_Section):
    """How one agent acts. A bare name stands for `{behaviour: name}`."""

    behaviour: str = Field(
        default=EQUILIBRIUM,
        description="equilibrium, newsvendor, learner, strategic, `file.py:Class` or `module:Class`.",
    )
    start: float | dict[str, float] | None = Field(default=None, description="MW on day 1, for every unit or by unit.")
    memory: int | None = Field(default=None, ge=1, le=100_000, description="The most days that it learns from at once.")
    rate: float | None = Field(default=None, gt=0, description="The size of a learner's first steps.")
    patience: float | None = Field(
        default=None, gt=0, description="How often a learner turns back before its steps have halved."
    )
    factor: float | None = Field(default=None, ge=0, description="The multiple of its true down_cost that it offers.")
    options: dict[str, Any] = Field(default={}, description="Keyword arguments for a user's class.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"behaviour": given} if isinstance(given, str) else given

    @field_validator("behaviour")
    @classmethod
    def _known(cls, name: str) -> str:
        if name in _OPTIONS or _OWN_CLASS.fullmatch(name):
            return name
        near = f" Did you mean '{match}'?" if (match := near_miss(name, _OPTIONS)) else ""
        raise ValueError(f"there is no behaviour '{name}'.{near} Use {', '.join(_OPTIONS)} or FILE.py:CLASS")

    @model_validator(mode="after")
    def _options_apply(self) -> "BehaviourChoice":
        allowed = _OPTIONS.get(self.behaviour, ("options",))
        if others := [name for name in self._given if name not in allowed]:
            remedy = f"It takes {', '.join(allowed)}" if allowed else "It has no options"
            raise ValueError(f"`{others[0]}` does not apply to the behaviour {self.behaviour}. {remedy}")
        return self

    @property
    def _given(self) -> dict[str, Any]:
        return self.model_dump(exclude={"behaviour"}, exclude_defaults=True)

    @property
    def arguments(self) -> dict[str, Any]:
        """For the behaviour's constructor; a copy of its own on every call."""
        return self._given if self.behaviour in _OPTIONS else self._given.get("options", {})

    @property
    def file(self) -> str | None:
        source = self.behaviour.rpartition(":")[0]
        return source if source.endswith(".py") else None


class Behaviours(_Section):
    """`default` covers every agent with a unit that precommits. Agents may also be listed beside it."""

    default: BehaviourChoice = BehaviourChoice()
    agents: dict[str, BehaviourChoice] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, given: Any) -> Any:
        if isinstance(given, str) or (isinstance(given, Mapping) and "behaviour" in given):
            return {"default": given}
        if not isinstance(given, Mapping) or not isinstance(given.get("agents", {}), Mapping):
            return given
        beside = {name: choice for name, choice in given.items() if name not in cls.model_fields}
        rest = {name: choice for name, choice in given.items() if name not in beside}
        return rest | {"agents": {**given.get("agents", {}), **beside}}


class SimulationSection(_Section):
    """What `marketsim simulate` does beyond following each design's equilibrium."""

    behaviours: Behaviours = Behaviours()
    tail_probability: float = Field(default=0.1, gt=0, le=1, description="The share of worst days in a realised CVaR.")
    look_ahead: float | None = Field(
        default=None, ge=0, description="The hours of the outcome that real time sees in linked periods. Default: all."
    )
    redraws: int = Field(default=3, ge=0, le=1000, description="How many times the planning scenarios are drawn again.")
    redraw_days: int | None = Field(
        default=None, ge=1, description="The days played with each redraw. Default: 250, or 2 in a replay of history."
    )
    information_values: bool = Field(
        default=True,
        description="Also play the designs that give the values of the stochastic solution and of information.",
    )

    @property
    def files(self) -> list[str]:
        """The Python files that hold the user's behaviours, as the study names them."""
        choices = (self.behaviours.default, *self.behaviours.agents.values())
        return list(dict.fromkeys(choice.file for choice in choices if choice.file))

    def choices(self, market: Market) -> dict[str, BehaviourChoice]:
        """The agents that do something other than follow the equilibrium."""
        deciders = {unit.owner for unit in market.fleet.units if unit.precommits}
        chosen = dict.fromkeys(deciders, self.behaviours.default) | self.behaviours.agents
        return {agent: chosen[agent] for agent in market.agents if agent in chosen and chosen[agent] != _FOLLOW}

    def faults(self, market: Market) -> Iterator[Fault]:
        """Each fault's place is a path into this section."""
        if self.look_ahead is not None and not market.timeline.linked:
            yield (
                ("look_ahead",),
                "each period of this study clears on its own, so there is nothing to look ahead to. Remove it",
            )
        elif (
            self.look_ahead is not None
            and (longest := int(np.diff(np.flatnonzero(market.timeline.last), prepend=-1).max())) > _MOST_WINDOWS
        ):
            remedy = f"Use blocks of at most {_MOST_WINDOWS} periods, or remove it"
            yield (
                ("look_ahead",),
                f"real time would clear the rest of a block of {longest:,} periods once for each. {remedy}",
            )
        for agent in self.behaviours.agents:
            if agent not in market.agents:
                near = near_miss(agent, [*market.agents, "default"])
                remedy = f"Did you mean '{near}'?" if near else f"The agents include {', '.join(market.agents[:8])}"
                yield ("behaviours", "agents", agent), f"there is no agent called '{agent}'. {remedy}"
        for agent, choice in self.choices(market).items():
            own = agent in self.behaviours.agents
            place = ("behaviours", "agents", agent) if own else ("behaviours", "default")
            yield from ((place, text) for text in _choice_faults(market, agent, choice, own))


_FOLLOW = BehaviourChoice()


def _choice_faults(market: Market, agent: str, choice: BehaviourChoice, own: bool) -> Iterator[str]:
    deciding = [unit for unit in market.fleet.units if unit.precommits]
    units = [unit for unit in deciding if unit.owner == agent]
    if not units and choice.behaviour in _OPTIONS:
        yield f"{agent} has no unit that precommits, so it cannot be a {choice.behaviour}. Give one a deviation cost"
    if choice.behaviour == "newsvendor" and np.isnan(agent_factors(market)[market.agents.index(agent)]):
        yield f"a newsvendor needs a neutral attitude or a mixture of CVaRs, which {agent} lacks. Make it a learner"
    names = [unit.name for unit in (units if own else deciding)]
    for name in choice.start if isinstance(choice.start, dict) else ():
        if name not in names:
            yield f"`start` names '{name}', which is not among the units that precommit: {', '.join(names[:8])}"
