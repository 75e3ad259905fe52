"""Writing a results folder whole or not at all, and touching no file that its manifest does not list."""

import hashlib
import os
import re
import shutil
import signal
import socket
import tempfile
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from marketsim.results.errors import BlockedError, ResultsError
from marketsim.results.manifest import MANIFEST, Manifest, checksum, files_in, read_manifest, study_files

_SCRATCH = ".marketsim-partial-"
_UNSAFE = re.compile(r'[<>:"/\\|?*%\x00-\x1f\x7f]|^[. ]|[. ]$')


def safe_name(name: str) -> str:
    """`name` as part of a file name on any system. Different names stay different."""
    safe = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)
    return safe if len(safe.encode()) <= 200 else f"{safe[:24]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def default_folder(name: str, kind: str) -> Path:
    """`runs/<name>`, or `runs/<name>-<kind>` where that keeps a run from replacing a sweep, or the like."""
    usual = Path("runs", name)
    apart = Path("runs", f"{name}-{kind}")
    held = _kind_in(usual)
    return usual if held in (None, kind) else apart


def _kind_in(folder: Path) -> str | None:
    try:
        return read_manifest(folder)["kind"]
    except ResultsError:
        return None


def claim(out: Path) -> list[str]:
    """The files of ours that `out` holds. Refuses a place that is neither new, nor empty, nor our own results."""
    if not os.path.lexists(out):
        return []
    if not out.is_dir():
        raise ResultsError(f"{out} is a file, and results need a folder. Choose another place with --out.")
    if all(entry.name.startswith(_SCRATCH) for entry in out.iterdir()):
        return []
    try:
        return read_manifest(out)["files"]
    except ResultsError:
        raise ResultsError(
            f"{out} is not empty, and has no manifest.json that shows it to be results of this marketsim. "
            "It was left as it is. Choose another folder with --out."
        ) from None


@contextmanager
def staged(out: Path, keep: Collection[str] = ()) -> Iterator[Path]:
    """Yields a scratch folder. If the block ends well, its files replace those of ours in `out`, but for `keep`."""
    claim(out)
    target = out.resolve()
    with _scratch(target) as scratch:
        (new := scratch / "new").mkdir()
        yield new
        with _uninterrupted():
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                new.rename(target)
                return
            earlier = read_manifest(out) if claim(out) else {}
            try:
                kept = _exchange(new, target, earlier, keep)
            except PermissionError as error:
                raise _blocked(error, new, target) from error
            for what, place in kept:
                warnings.warn(f"{what} Kept as {out / place.relative_to(target)}", stacklevel=1)


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    """On the target's own disk, so that moving files in is quick and needs no room."""
    home = next(place for place in (target, *target.parents) if place.exists())
    if not os.access(home, os.W_OK):
        raise ResultsError(f"{target} cannot be written: {home} is read-only. Choose another folder with --out.")
    if home == target and not os.path.ismount(home) and os.access(home.parent, os.W_OK):
        home = home.parent
    prefix = f"{_SCRATCH}{safe_name(socket.gethostname())}-"
    try:
        _remove_abandoned(home, prefix)
        scratch = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=home))
    except OSError as error:
        raise ResultsError(f"{target} cannot be written: {error.strerror}. Choose another folder with --out.") from None
    try:
        yield scratch
    finally:
        with _uninterrupted():
            shutil.rmtree(scratch, ignore_errors=True)


def _remove_abandoned(home: Path, prefix: str) -> None:
    """Scratch folders of this machine's processes that were killed."""
    if os.name != "posix":
        return
    for entry in home.iterdir():
        if owner := re.fullmatch(re.escape(prefix) + r"(\d{1,9})-\w+", entry.name):
            try:
                os.kill(int(owner[1]), 0)  # signal 0 only asks whether the process exists
            except ProcessLookupError:
                shutil.rmtree(entry, ignore_errors=True)
            except PermissionError:
                continue


def _exchange(new: Path, target: Path, earlier: Manifest, keep: Collection[str]) -> list[tuple[str, Path]]:
    """Move our old files out and the new ones in, or neither. Returns what was set aside, and where it now is."""
    other_kind = bool(earlier) and earlier["kind"] != _kind_in(new)
    ours = set(earlier.get("files", ())) - {MANIFEST, *(() if other_kind else keep)}
    leaving = [name for name in sorted(ours) if _is_inside(target / name, target)]
    arriving = sorted(files_in(new), key=lambda name: name == MANIFEST)
    old = new.with_name("old")
    kept: list[tuple[str, Path]] = []
    with _undone_on_failure() as moves:

        def set_aside(path: Path, namesake: Path, why: str) -> None:
            spare = _spare_name(namesake)
            _move(path, spare, moves)
            kept.append((why, spare))

        if not other_kind and (edited := _edited_inputs(new, target, earlier, leaving)):
            inputs = {*edited, *study_files(target, [*leaving, *os.listdir(target)])}
            copy = _copy(inputs, target, new.with_name("study"))
            changed = "was edited" if "input_checksums" in earlier else "may have been edited"
            set_aside(copy, target / "study", f"The study in this folder {changed} ({', '.join(edited)}).")
        for name in leaving:
            _move(target / name, old / name, moves)
        if other_kind:
            _copy([MANIFEST], target, old)
            set_aside(old, target / earlier["kind"], f"This folder held a {earlier['kind']}.")
        for name in arriving:
            if name == MANIFEST and (target / name).exists():
                os.replace(new / name, target / name)  # the folder is never without a manifest
                continue
            if blocker := _in_the_way(target, name):
                set_aside(blocker, blocker, f"Your {blocker.name} has the name of a new result.")
            _move(new / name, target / name, moves)
    for folder in sorted({parent for name in leaving for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # it still holds something
            (target / folder).rmdir()
    return kept


def _edited_inputs(new: Path, target: Path, earlier: Manifest, leaving: list[str]) -> list[str]:
    """Stored inputs that are neither as they were written, nor as they are about to be."""
    written = earlier.get("input_checksums")
    if not isinstance(written, dict):
        written = dict.fromkeys(study_files(target, leaving))
    found = {name: checksum(target / name) for name in leaving if name in written}
    coming = {name: checksum(new / name) for name in found if (new / name).is_file()}
    return [name for name in found if found[name] not in (written[name], coming.get(name))]


def _copy(names: Collection[str], source: Path, destination: Path) -> Path:
    for name in names:
        (destination / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source / name, destination / name)
    return destination


def _blocked(error: OSError, new: Path, target: Path) -> BlockedError:
    """Windows cannot move a file that a program has open. New results that stand by themselves get another folder."""
    cause = f"{error.filename or target}: {error.strerror or error}. If a program such as Excel has it open, close it."
    with suppress(OSError, ResultsError):
        if set(read_manifest(new)["files"]) <= set(files_in(new)):
            spare = _spare_name(new.parent.with_name(target.name), "new")
            new.rename(spare)
            return BlockedError(f"{cause} {target} is as it was, and the new results are in {spare}")
    return BlockedError(f"{cause} Then give the same command again. Nothing that was saved is lost.")


def _is_inside(path: Path, folder: Path) -> bool:
    return path.is_file() and path.parent.resolve().is_relative_to(folder)


def _in_the_way(target: Path, name: str) -> Path | None:
    for parent in reversed(Path(name).parents[:-1]):
        if (target / parent).is_symlink() or (target / parent).is_file():
            return target / parent
    return target / name if os.path.lexists(target / name) else None


def _spare_name(path: Path, mark: str = "kept") -> Path:
    names = (path.with_stem(f"{path.stem}-{mark}-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _move(source: Path, destination: Path, moves: list[tuple[Path, Path]]) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    source.rename(destination)
    moves.append((source, destination))


@contextmanager
def _undone_on_failure() -> Iterator[list[tuple[Path, Path]]]:
    moves: list[tuple[Path, Path]] = []
    try:
        yield moves
    except BaseException:
        for source, destination in reversed(moves):
            if source.is_dir():  # made for the new files, which have already gone back
                shutil.rmtree(source)
            destination.rename(source)
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C and termination until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
