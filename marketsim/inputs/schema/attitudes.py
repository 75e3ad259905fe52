"""A study's `risk:` section, and the risk measures that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SkipValidation, WithJsonSchema, model_validator

from marketsim.inputs.errors import Place, quoted, unknown
from marketsim.inputs.schema.fields import Name, NonNegative, Section, Share, as_fraction, as_list, as_name, matching
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.scenarios import Scenarios
from marketsim.inputs.uncertainty.table import normalised
from marketsim.market.arrays import Array
from marketsim.market.risk import Polyhedral, RiskMeasure, Semideviation, TailMixture

DEFAULT_TAIL = 0.1
WORDS: dict[str, dict[str, Any]] = {"neutral": {}, "worst_case": {"worst_case": True}}
_EXAMPLE = "{cvar_weight: 0.5, tail_probability: 0.1}"
_FORMS = {
    "cvar_weight": {"tail_probability"},
    "mixture": set(),
    "kappa": {"beta", "weights"},
    "worst_case": set(),
    "measures": set(),
    "semideviation": set(),
}


def _as_measure(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, float):
        raise ValueError("must be a list of probabilities, one for each scenario, as in [[0.5, 0.5], [0.2, 0.8]]")
    if not isinstance(value, list | tuple):
        return as_name(value)
    if min(weights := tuple(map(as_fraction, value)), default=-1) < 0:
        raise ValueError("must be a list of probabilities, none of them negative, or a column of the scenario table")
    return weights


Measure = Annotated[str | tuple[float, ...], BeforeValidator(_as_measure)]
Shares = Annotated[tuple[Share, ...], BeforeValidator(as_list), WithJsonSchema({"type": ["number", "array"]})]


class Tail(Section):
    cvar_weight: Share
    tail_probability: Share


class Attitude(Section):
    """An attitude to risk, in one of its forms, under the scenario probabilities or the agent's own `beliefs`."""

    cvar_weight: Share | None = Field(default=None, description="The weight on the mean of the worst outcomes.")
    tail_probability: Annotated[Share, Field(gt=0)] = Field(
        default=DEFAULT_TAIL, description="The share that are the worst."
    )
    mixture: tuple[Tail, ...] = Field(default=(), description="Several CVaRs. What weight is left goes to the mean.")
    kappa: NonNegative | None = Field(default=None, description="Kusuoka's κ, with `beta`.")
    beta: Shares = Field(default=(), description="One tail share, or several.")
    weights: Shares = Field(default=(), description="The probability of each `beta`. Default: equal.")
    worst_case: bool = False
    measures: tuple[Measure, ...] = Field(default=(), description="The extreme measures of a polyhedral risk set.")
    semideviation: Share | None = Field(default=None, description="The weight on the lower semideviation.")
    beliefs: Measure | None = Field(default=None, description="Probabilities, or the scenario table's column of them.")

    @model_validator(mode="before")
    @classmethod
    def _names_no_confidence_level(cls, data: Any) -> Any:
        if isinstance(data, dict) and (given := data.keys() & {"alpha", "confidence", "confidence_level"}):
            raise ValueError(
                f"unknown key {quoted(min(given))}. For a confidence level α, set tail_probability to 1 − α"
            )
        return data

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = [form for form in _FORMS if form in self.model_fields_set]
        if len(forms) > 1:
            raise ValueError(f"an attitude has one form, but this has {' and '.join(forms)}")
        for form, details in _FORMS.items():
            if form not in forms and (stray := details & self.model_fields_set):
                raise ValueError(f"{min(stray)} needs {form} beside it")
        if "measures" in forms and not self.measures:
            raise ValueError("`measures` needs at least one list of probabilities, or a column of them")
        if self.measures and self.beliefs:
            raise ValueError("`measures` are probabilities already, so `beliefs` would have no effect")
        if self.kappa is not None:
            self._check_kusuoka()
        if (total := sum(weight for weight, _ in self.tails)) > 1 + 1e-9:
            what = "the mixture's weights sum to" if self.mixture else "kappa times the mean of beta is"
            raise ValueError(f"{what} {total:g}. Above 1 the measure is not coherent")
        return self

    def _check_kusuoka(self) -> None:
        if not self.beta or min(self.beta) == 0:
            raise ValueError("kappa needs beta: one tail share above 0, or a list of them")
        if self.weights and (len(self.weights) != len(self.beta) or abs(sum(self.weights) - 1) > 1e-6):
            raise ValueError("weights must have one entry for each beta, and sum to 1")

    @property
    def tails(self) -> tuple[tuple[float, float], ...]:
        """Kusuoka's κ with probability μ on β puts the weight κ·μ·β on the CVaR of the worst share β."""
        if self.kappa is not None:
            weights = self.weights or [1 / len(self.beta)] * len(self.beta)
            return tuple((self.kappa * weight * beta, beta) for weight, beta in zip(weights, self.beta, strict=True))
        if self.cvar_weight is not None:
            return ((self.cvar_weight, self.tail_probability),)
        return ((1.0, 0.0),) if self.worst_case else tuple((t.cvar_weight, t.tail_probability) for t in self.mixture)

    @property
    def given_measures(self) -> tuple[str | tuple[float, ...], ...]:
        return (self.beliefs,) if self.beliefs else self.measures

    def measure(self, scenarios: Scenarios, place: Place) -> RiskMeasure:
        if self.measures:
            return Polyhedral(np.array([_probabilities(one, scenarios, place.at("measures")) for one in self.measures]))
        beliefs = self.beliefs and _probabilities(self.beliefs, scenarios, place.at("beliefs"))
        probability = beliefs if isinstance(beliefs, np.ndarray) else scenarios.probability
        if self.semideviation is not None:
            return Semideviation(probability, self.semideviation)
        return TailMixture(probability, self.tails)


def _probabilities(given: str | tuple[float, ...], scenarios: Scenarios, place: Place) -> Array:
    if given == "probability":
        return scenarios.probability
    if isinstance(given, str):
        if given not in scenarios.columns:
            raise place.error(f"the scenario table has no column {quoted(given)}.")
        weights = np.nan_to_num(scenarios.values[:, scenarios.columns.index(given)])
    elif len(weights := np.array(given)) != len(scenarios):
        raise place.error(f"{len(weights)} probabilities for {len(scenarios)} scenarios. Give one for each.")
    return normalised(weights, "these probabilities", place)


AnyAttitude = SkipValidation[Attitude | Literal["neutral", "worst_case"] | None]


class RiskSection(Section):
    """The agents' attitudes to risk."""

    default: AnyAttitude = None
    agents: dict[Name, AnyAttitude] = Field(
        default={}, description="By owner, `consumers` or `iso`, or a pattern of them."
    )


@dataclass(frozen=True)
class Attitudes:
    """Each entry is a name or pattern, its attitude and its place. An exact name wins, and then the last pattern."""

    default: tuple[Attitude, Place]
    entries: Mapping[str, tuple[Attitude, Place]]

    @property
    def given_measures(self) -> list[str | tuple[float, ...]]:
        return [
            measure for attitude, _ in (self.default, *self.entries.values()) for measure in attitude.given_measures
        ]

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the scenario table that hold beliefs."""
        return tuple(dict.fromkeys(m for m in self.given_measures if isinstance(m, str) and m != "probability"))

    def check_agents(self, reader: Reader, agents: Sequence[str], owners: Mapping[str, str]) -> None:
        for pattern, (_, place) in self.entries.items():
            if not matching([pattern], agents):
                owner = quoted(owners.get(pattern))
                owned = f"{quoted(pattern)} is a unit or a load, not an agent. Name its owner, {owner}."
                reader.fault(place, owned if pattern in owners else unknown("agent", pattern, agents))

    def measures(self, agents: Sequence[str], scenarios: Scenarios) -> dict[str, RiskMeasure]:
        measures = dict.fromkeys(agents, self.default[0].measure(scenarios, self.default[1]))
        for pattern in sorted(self.entries, key=lambda pattern: pattern in measures):
            attitude, place = self.entries[pattern]
            measures |= dict.fromkeys(matching([pattern], agents), attitude.measure(scenarios, place))
        return measures


def read_attitudes(reader: Reader) -> Attitudes:
    section = reader.section(RiskSection, "risk")
    entries = {name: _attitude(reader, given, ("risk", "agents", name)) for name, given in section.agents.items()}
    default = _attitude(reader, section.default, ("risk", "default"))
    return Attitudes(default, {name: default if section.agents[name] is None else e for name, e in entries.items()})


def _attitude(reader: Reader, given: Any, path: KeyPath) -> tuple[Attitude, Place]:
    if isinstance(given, str):
        if given not in WORDS:
            reader.fault(path, unknown("attitude", given, [*WORDS, _EXAMPLE]))
        given = WORDS.get(given, {})
    elif isinstance(given, int | float):
        reader.fault(path, f"an attitude is `neutral`, or a mapping such as {_EXAMPLE}.")
        given = {}
    return reader.validate(Attitude, given, path) or Attitude(), reader.place(path)
