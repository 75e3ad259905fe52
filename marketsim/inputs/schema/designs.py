"""A study's `designs:` list."""

import re
from typing import Any

from marketsim.designs.base import LEAST_COST, Design
from marketsim.designs.registry import DESIGNS
from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.schema.fields import as_folder_name, as_list, as_text
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath

MAIN_COMPARISON = ("stochastic", "raeq", "risk_trading")
_RUN_FILES = re.compile(
    r"(_baselines|_replications|figures|tables|points|exports|models|.*\.(csv|ya?ml|json|html|xlsx|tex|npz))\Z", re.I
)


def entries_of(source: Any) -> list[Any]:
    """The list's entries, with a bare name written out as a mapping."""
    entries = as_list(source) if source is not None else []
    return [{"design": entry} if isinstance(entry, str) else entry for entry in entries]


def label_of(entry: Any) -> str:
    if not isinstance(entry, dict):
        return ""
    return as_text(entry.get("design") if entry.get("label") is None else entry["label"])


def read_designs(reader: Reader, uncertain: bool) -> dict[str, tuple[Design, dict[str, Any], KeyPath]]:
    """By label: the design, its entry and the entry's place. Those that were not chosen are checked and dropped."""
    source = reader.document.data.get("designs")
    if source == []:
        reader.fault(("designs",), f"the list is empty. Choose from: {', '.join(DESIGNS)}.")
    designs = {}
    labels = set()
    for index, entry in enumerate(entries_of(source or (MAIN_COMPARISON if uncertain else "dispatch"))):
        path = ("designs", index)
        with reader.collecting():
            design = _design(reader, entry, path)
            label = _label(reader, entry, path)
            if label.casefold() in labels:
                reader.fault(path, f"duplicate label {quoted(label)}. Give each entry its own `label`.")
            labels.add(label.casefold())
            if design is not None:
                designs[label] = design, entry, path
    sources = {label: design for label, (design, _, _) in designs.items() if design.pricing_rule}
    for label, (design, entry, path) in designs.items():
        if (wanted := design.source_label) is not None:
            if wanted not in sources:
                reader.fault((*path, "commitment_from"), _no_source(wanted, list(sources)))
            designs[label] = design.following(sources.get(wanted) or DESIGNS[LEAST_COST]()), entry, path
    chosen = reader.document.chosen_designs
    return {label: designs[label] for label in chosen or designs if label in designs}


def _no_source(label: str, sources: list[str]) -> str:
    remedy = f"Use one of: {', '.join(sources)}" if sources else "List dispatch, two_settlement, stochastic or sceq"
    return f"no design that commits units has the label {quoted(label)}. {remedy}."


def _design(reader: Reader, entry: Any, path: KeyPath) -> Design | None:
    if not isinstance(entry, dict) or "design" not in entry:
        raise reader.place(path).error("must be a design's name, or a mapping such as {design: raeq, label: mine}.")
    if as_text(entry["design"]) not in DESIGNS:
        raise reader.place(path).error(unknown("design", entry["design"], DESIGNS))
    options = {key: value for key, value in entry.items() if key not in ("design", "label")}
    model = DESIGNS[entry["design"]]
    given = {key: value for key, value in options.items() if value is not None or key not in model.model_fields}
    return reader.validate(model, given, path)


def _label(reader: Reader, entry: dict[str, Any], path: KeyPath) -> str:
    place = reader.place((*path, "label"))
    try:
        label = as_folder_name(entry["design"] if entry.get("label") is None else entry["label"])
    except ValueError as error:
        raise place.error(f"{error}.") from None
    if _RUN_FILES.match(label):
        raise place.error(f"{quoted(label)} could be one of a run's own files. Choose another label.")
    if label == LEAST_COST != entry["design"]:
        raise place.error("'stochastic' labels the design that shortfalls are measured from. Choose another label.")
    return label
