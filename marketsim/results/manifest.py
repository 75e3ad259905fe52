"""manifest.json: what a results folder holds, what made it, and which of its files are ours."""

import hashlib
import json
import platform
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from marketsim.results.errors import DamageError, ResultsError
from marketsim.version import __version__

if TYPE_CHECKING:
    from marketsim.inputs.study import Study

FORMAT = "marketsim results"
FORMAT_VERSION = 1
DEFINITIONS = 2  # raised when a stored figure is reckoned in another way: see definitions.py
MANIFEST = "manifest.json"
STUDY = "study.yaml"
_PACKAGES = ("highspy", "mesa", "numba", "numpy", "pandas", "pyomo", "scipy")

Manifest = dict[str, Any]


class _Design(BaseModel):
    design: str
    folder: str
    notes: list[str]


class _RunDesign(_Design):
    checks: list[str] = []


class _Tables(BaseModel):
    name: str
    warnings: list[str]
    text_columns: dict[str, list[NonNegativeInt]]
    widths: dict[str, int] = {}


class _Run(_Tables):
    designs: dict[str, _RunDesign]
    baselines: dict[str, _RunDesign]
    replication_checksums: dict[str, list[float]] = {}


class _Sweep(_Tables):
    designs: dict[str, _Design]
    keys: list[str]
    numeric_keys: list[str]
    baseline: str | None
    points: list[Annotated[str, Field(pattern=r"^points/\w+\.zip$")]]
    failures: dict[str, str]


def new_manifest(kind: str, study: "Study") -> Manifest:
    """`kind` is `run`, `sweep` or `simulation`."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "definitions": DEFINITIONS,
        "kind": kind,
        "name": study.name,
        "seed": study.seed,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
        "solver": study.solver.model_dump(),
        "warnings": list(study.warnings),
    }


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _PACKAGES}
    return {"marketsim": __version__, "python": platform.python_version(), **packages}


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def study_files(folder: Path, names: Iterable[str]) -> list[str]:
    """The folder's study.yaml, and those of `names` that it mentions."""
    if not (folder / STUDY).is_file():
        return []
    text = (folder / STUDY).read_text(encoding="utf-8", errors="replace").replace("\\", "/")
    return sorted({STUDY, *(name for name in names if name in text and (folder / name).is_file())})


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_manifest(folder: Path, manifest: Manifest, also: Iterable[str] = ()) -> None:
    """Every file now in `folder`, and those in `also`, are listed as ours: a later run may replace them."""
    manifest["files"] = sorted({MANIFEST, *files_in(folder), *also})
    if inputs := study_files(folder, manifest["files"]):
        manifest["input_checksums"] = {name: checksum(folder / name) for name in inputs}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_manifest(folder: Path, kind: str | None = None) -> Manifest:
    manifest = _parse(folder)
    if manifest.get("format_version") != FORMAT_VERSION:
        raise ResultsError(
            f"{folder} has results of format version {manifest.get('format_version')}, and marketsim {__version__} "
            f"reads version {FORMAT_VERSION}. Upgrade marketsim."
        )
    if manifest.get("definitions", 1) not in range(1, DEFINITIONS + 1):
        raise ResultsError(f"{folder} has results of a later version than marketsim {__version__}. Upgrade marketsim.")
    files = manifest.get("files")
    tables = manifest.get("text_columns", {})
    if not isinstance(files, list) or not isinstance(tables, dict) or not all(map(_stays_inside, [*files, *tables])):
        raise DamageError(f"{folder / MANIFEST}: its list of files is damaged")
    if manifest.get("kind") not in ("run", "sweep", "simulation"):
        raise DamageError(f"{folder / MANIFEST} does not say what kind of results these are")
    if kind not in (None, manifest["kind"]):
        raise ResultsError(f"{folder} holds a {manifest['kind']}, not a {kind}. Open it with marketsim.open_results.")
    return manifest


def check_entries(folder: Path, manifest: Manifest) -> None:
    """Whether the manifest of a run, or of a finished sweep, has all that reading its tables needs."""
    try:
        (_Run if manifest["kind"] == "run" else _Sweep).model_validate(manifest, strict=True)
    except ValidationError as error:
        entry = ".".join(map(str, error.errors()[0]["loc"]))
        raise DamageError(f"{folder / MANIFEST}: its entry `{entry}` is missing or damaged") from None


def _parse(folder: Path) -> Manifest:
    path = folder / MANIFEST
    remedy = "Give a folder that `marketsim run`, `sweep` or `simulate` wrote."
    if not folder.is_dir():
        raise ResultsError(f"{folder} is not a folder. {remedy}")
    looks_ours = (folder / STUDY).exists() and any((folder / name).exists() for name in ("summary.csv", "days.csv"))
    error = DamageError if looks_ours else ResultsError
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise error(f"{path} is missing. {remedy}") from None
    except (OSError, ValueError, RecursionError) as cause:
        raise error(f"{path} cannot be read: {cause}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise error(f"{path} is not a manifest of marketsim's. {remedy}")
    return manifest


def _stays_inside(name: object) -> bool:
    if not isinstance(name, str):
        return False
    path = PureWindowsPath(name)  # it knows both separators, and drives
    return bool(path.parts) and not path.anchor and ".." not in path.parts
