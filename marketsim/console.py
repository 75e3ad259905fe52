"""What the command says, and its exit status: results on stdout, warnings and errors on stderr."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path
from shutil import get_terminal_size
from textwrap import fill
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from marketsim.api import Verdict
    from marketsim.experiments.simulation.results import Simulation
    from marketsim.results.frames import Results

FAILED, BAD_INPUT, NOT_SOLVED, INTERRUPTED = 1, 2, 3, 130
_MOST_FAULTS = 30


def set_up() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # clearing uses one, and the others would spin from the start
    gc.set_threshold(1_000_000, 1, 1)  # most objects come from imports and stay: frequent searches find no garbage
    atexit.register(gc.freeze)  # nor need they be searched at the end
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a terminated command also cleans up
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name or a Greek letter must not stop an ASCII terminal


def defer_numpy_extras() -> None:
    """SciPy takes every name from NumPy, and so would import its Fortran wrapper and its test helpers."""
    import numpy as np

    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def tell(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def explained(when_stopped: str = "") -> Iterator[None]:
    """Turns what a user can cause, and mend, into a message and an exit status."""
    from marketsim.inputs.errors import StudyError
    from marketsim.results.errors import BlockedError, ResultsError

    try:
        yield
        return
    except BlockedError as error:
        message, status = f"Error: {error}", FAILED
    except (StudyError, ResultsError) as error:
        message, status = f"Error: {error}", BAD_INPUT
    except KeyboardInterrupt:
        message, status = f"Interrupted. {when_stopped}", INTERRUPTED
    except MemoryError:
        message, status = f"Error: out of memory. Try fewer scenarios or workers. {when_stopped}", FAILED
    except BrokenPipeError:
        raise
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message, status = f"Error: {place}{error.strerror or error}. {when_stopped}", FAILED
    tell(message.strip())
    raise typer.Exit(status)


def present_results(results: "Results | Simulation", out: Path) -> None:
    from rich.console import Console

    from marketsim.report.api import REPORT, print_comparison

    print_comparison(results, Console(highlight=False))
    page = out / REPORT
    print(f"\nResults: {out}" + (f"\nReport:  {page}" if page.exists() else ""))
    if not results.solved:
        raise typer.Exit(NOT_SOLVED)


def present_verdict(verdict: "Verdict", folder: Path) -> None:
    for fault in verdict.faults[:_MOST_FAULTS]:
        print(f"Fault: {fault}")
    if count := len(verdict.faults):
        shown = f", of which {_MOST_FAULTS} are shown" if count > _MOST_FAULTS else ""
        print(f"{folder} does not verify: {count:,} fault{'s' * (count > 1)}{shown}.")
    elif verdict.solved:
        print(f"{folder} verifies: every certificate holds, and the stored figures follow from the outcomes.")
        if verdict.unchecked_samples:
            print("Its further samples match their checksums. To clear and certify them again, add --replications.")
    else:
        print(f"{folder} is as it was written, but not all of it is solved, so not all of it has a certificate.")
    if not verdict:
        raise typer.Exit(NOT_SOLVED)


def print_pairs(pairs: Mapping[str, str]) -> None:
    indent = max(map(len, pairs), default=0) + 2
    width = max(get_terminal_size().columns, indent + 30)
    for name, text in pairs.items():
        print(fill(text, width, initial_indent=name.ljust(indent), subsequent_indent=" " * indent) or name)
