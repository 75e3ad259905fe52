"""One pass over a document: what is wrong with it, what to tell the user, and what need not be read again."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from marketsim.inputs.errors import Place, StudyError, in_reading_order
from marketsim.inputs.text.document import Document
from marketsim.inputs.text.files import read_bytes
from marketsim.inputs.text.validation import Model, validate
from marketsim.inputs.text.yaml_text import KeyPath

Value = TypeVar("Value")
Memory = dict[Hashable, tuple[Any, list[str], list[str]]]


@dataclass
class Reader:
    document: Document
    memory: Memory = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def place(self, where: KeyPath | Place) -> Place:
        return where if isinstance(where, Place) else self.document.place(where)

    def fault(self, where: KeyPath | Place, message: str) -> None:
        self.faults.append(self.place(where).fault(message))

    def validate(self, model: type[Model], data: Any, path: KeyPath) -> Model | None:
        return validate(model, {} if data is None else data, lambda inner, text: self.fault((*path, *inner), text))

    def section(self, model: type[Model], key: str) -> Model:
        """A top-level section, or its defaults if it is faulty."""
        found = self.validate(model, self.document.data.get(key), (key,))
        return model() if found is None else found

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """A fault that ends one step does not hide those of the next."""
        try:
            yield
        except StudyError as error:
            self.faults += error.faults

    def stop_if_faulty(self) -> None:
        if self.faults:
            raise StudyError(*in_reading_order(self.faults))

    def remember(self, key: Hashable, work: Callable[[], Value]) -> Value:
        """Do the work once for a study and all its changed copies. `key` must hold all that the result depends on."""
        if key in self.memory:
            value, warnings, assumptions = self.memory[key]
            self.warnings += warnings
            self.assumptions += assumptions
            return value
        faults = len(self.faults)
        warned = len(self.warnings)
        assumed = len(self.assumptions)
        value = work()
        if len(self.faults) == faults:
            self.memory[key] = value, self.warnings[warned:], self.assumptions[assumed:]
        return value

    def file(self, name: str, named_at: KeyPath) -> bytes:
        return self.remember(("file", name), lambda: read_bytes(self.document.path_of(name), self.place(named_at)))
