"""The studies in configs/, which an installed package carries with it."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from marketsim.market.names import near_miss
from marketsim.results.errors import ResultsError

_PACKAGE = Path(__file__).resolve().parents[1]
_QUESTIONS = {
    "What does fear of bad outcomes cost, and what does trading risk repair?": (
        "duopoly harbour rts_gmlc risk_aversion hedging equilibria"
    ),
    "What do storage and ramps change?": "battery rts_day",
    "What gets built, and which mechanism repairs it?": "investment capacity_market renewable_contracts",
    "Is it fear, or market power?": "forward_contracts merger",
    "How should on-off units be priced?": "commitment rts_commitment",
    "What does a policy do, and who pays?": "price_cap renewables policies",
    "What happens day after day?": "learning strategic rts_month",
    "What do the papers' designs give?": "propositions sceq five_bus security lost_load reliability",
}


@dataclass(frozen=True)
class Example:
    path: Path

    @property
    def _text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def description(self) -> str:
        """The question that the study asks, or else its first comment."""
        patterns = (r"^description: (.*)", r"^# *(?!yaml-language-server)(\S.*)")
        found = (re.search(pattern, self._text, re.MULTILINE) for pattern in patterns)
        return next((match[1].strip() for match in found if match), "")

    def command(self, study: str) -> str:
        """The command that the study's comments give, or else the one that its sections call for."""
        name = re.escape(self.path.name)
        if given := re.search(rf"^#.*?\bmarketsim (run|sweep|simulate) \S*{name}([^#`\n]*)", self._text, re.MULTILINE):
            return f"marketsim {given[1]} {study}{given[2].rstrip(' .')}"
        if re.search(r"^sweep:", self._text, re.MULTILINE):
            return f"marketsim sweep {study}"
        if re.search(r"^simulation:", self._text, re.MULTILINE):
            return f"marketsim simulate {study} --days 365"
        return f"marketsim run {study}"

    @property
    def files(self) -> list[Path]:
        """The study, and the files beside it that it names outside its comments."""
        folder, text = self.path.parent, re.sub(r"(^|\s)#.*", "", self._text)
        words = set(re.findall(r"[\w./-]+", text))
        words |= {f"{word}.py" for word in words} | {word.removeprefix("./") for word in words}
        beside = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
        named = [path for path in beside if words & {part.as_posix() for part in (path, *path.parents[:-1])}]
        return list(dict.fromkeys([self.path, *(folder / path for path in named)]))


def examples() -> dict[str, Example]:
    installed = _PACKAGE / "configs"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: Example(path) for path in sorted(folder.glob("*.yaml"))}


def list_examples() -> dict[str, str]:
    """The name and description of each bundled study."""
    return {name: example.description for name, example in examples().items()}


def by_question() -> dict[str, dict[str, str]]:
    """The descriptions under each question. A study named `<example>_<more>` is one of that example's sweeps."""
    descriptions = list_examples()

    def described(name: str) -> str:
        sweeps = [other for other in descriptions if other.startswith(f"{name}_")]
        return f"{descriptions[name]} Its sweeps: {', '.join(sweeps)}" if sweeps else descriptions[name]

    return {question: {name: described(name) for name in names.split()} for question, names in _QUESTIONS.items()}


def find_example(name: str) -> Example:
    known = examples()
    if example := known.get(name.removesuffix(".yaml")):
        return example
    near = near_miss(name, known)
    hint = f"Did you mean {near}?" if near else f"The examples are: {', '.join(known)}."
    raise ResultsError(f"There is no example called {name!r}. {hint}")


def copy_example(name: str, folder: str | Path = ".") -> Path:
    """Copy a bundled study and its data into `folder`, and return the study's path. Overwrites nothing."""
    example, folder = find_example(name), Path(folder)
    copies = {source: folder / source.relative_to(example.path.parent) for source in example.files}
    for source, copy in copies.items():
        if blocker := next((parent for parent in copy.parents if parent.is_file()), None):
            raise ResultsError(f"{blocker} is a file, and the example needs a folder there. Give another folder.")
        if copy.exists() and not (copy.is_file() and copy.read_bytes() == source.read_bytes()):
            raise ResultsError(f"{copy} already exists, and differs from the example. Give another folder.")
    for source, copy in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    return copies[example.path]
