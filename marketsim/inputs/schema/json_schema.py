"""The study's JSON Schema, for editors. docs/study.schema.json is its published copy."""

from typing import Any

from pydantic import BaseModel, create_model

from marketsim.clearing.options import SolverOptions
from marketsim.designs.registry import DESIGNS
from marketsim.inputs.schema.attitudes import RiskSection
from marketsim.inputs.schema.conduct import ConductSection
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.schema.rows import TABLES
from marketsim.inputs.schema.sections import MarketSection, Outline, SystemSection
from marketsim.inputs.schema.simulation import SimulationSection
from marketsim.inputs.schema.sweep import SweepSection
from marketsim.inputs.schema.time import TimeSection
from marketsim.inputs.uncertainty.section import UncertaintySection

_SECTIONS: dict[str, type[BaseModel]] = {
    "system": SystemSection,
    "time": TimeSection,
    "uncertainty": UncertaintySection,
    "market": MarketSection,
    "risk": RiskSection,
    "conduct": ConductSection,
    "policy": PolicySection,
    "solver": SolverOptions,
    "sweep": SweepSection,
    "simulation": SimulationSection,
}
_SHORT_FORMS = {"Reduction": "integer", "Behaviours": "string", "BehaviourChoice": "string"}


def json_schema() -> dict[str, Any]:
    """Built from the models that check a study. It knows keys and types, but not which names a study has."""
    fields: dict[str, Any] = {key: (model | None, None) for key, model in _SECTIONS.items()}
    fields |= {f"design_{name}": (design | None, None) for name, design in DESIGNS.items()}
    schema = create_model("Study", __base__=Outline, __doc__=Outline.__doc__, **fields).model_json_schema()
    for row in TABLES.values():  # a row that overrides an imported one needs only its name
        schema["$defs"][row.__name__]["required"] = ["name"]
    schema["$defs"]["Behaviours"]["additionalProperties"] = True  # agents may be listed beside `default`
    for name, kind in _SHORT_FORMS.items():
        schema["$defs"][name] = {"anyOf": [{"type": kind}, schema["$defs"][name]]}
    entries = [_design_entry(schema, name) for name in DESIGNS]
    schema["properties"]["designs"] = {"type": "array", "items": {"anyOf": [{"enum": list(DESIGNS)}, *entries]}}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_tidied(schema), "required": ["system"]}


def _design_entry(schema: dict[str, Any], name: str) -> dict[str, str]:
    reference = schema["properties"].pop(f"design_{name}")["anyOf"][0]
    entry = schema["$defs"][reference["$ref"].rpartition("/")[2]]
    entry["description"] = DESIGNS[name].title
    entry["properties"] = {"design": {"const": name}, "label": {"type": "string"}, **entry.get("properties", {})}
    entry["required"] = ["design", *entry.get("required", ())]
    return reference


def _tidied(node: Any) -> Any:
    """Without titles that repeat a key, or infinite defaults, which JSON lacks. A name may be written as a number."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {key: _tidied(value) for key, value in node.items() if key != "title" or not isinstance(value, str)}
    if kept.get("default", 0) in (None, float("inf"), -float("inf")):
        del kept["default"]
    if kept.get("type") == "string" and not kept.keys() & {"enum", "const", "pattern"}:
        kept["type"] = ["string", "number"]
    return kept
