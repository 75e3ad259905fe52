"""The `marketsim` command. Each command imports what it needs, so that `--help` loads nothing heavy."""

import json
import os
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import marketsim
from marketsim.console import defer_numpy_extras, explained, present_results, present_verdict, print_pairs, set_up, tell

if TYPE_CHECKING:
    from marketsim.experiments.progress import Progress
    from marketsim.inputs.study import Study

app = typer.Typer(
    help="Electricity markets under uncertainty and risk aversion, with certified equilibria.",
    epilog="Start with: marketsim example harbour && marketsim run harbour.yaml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyPath = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or a grid: MATPOWER, PyPSA or pglib:<case>.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, a sweep or a simulation.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to write. Default: runs/<name>.")]
Designs = Annotated[
    list[str] | None,
    typer.Option("--design", metavar="NAME", help="A label from `designs:`, or a design's name. Repeatable."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, such as market.voll=5000. Repeatable."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html and its figures.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Print the engine's iterations on stderr.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"marketsim {marketsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyPath,
    out: Out = None,
    design: Designs = None,
    settings: Settings = None,
    export_lp: Annotated[bool, typer.Option("--export-lp", help="Also write each design's model.lp.")] = False,
    no_report: NoReport = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Clear a study's designs, compare them, and write the results."""
    with explained("Nothing was written."):
        loaded = _load(study, design, settings)
        out = _destination(out, loaded, "run")
        progress = _progress(quiet, verbose)
        results = marketsim.run(loaded, out, report=not no_report, export_lp=export_lp, progress=progress)
    present_results(results, out)


@app.command()
def check(study: StudyPath, design: Designs = None, settings: Settings = None) -> None:
    """Validate and describe a study without solving it."""
    with explained():
        from marketsim.experiments.sweep.plan import check_sweep
        from marketsim.inputs.describe import describe

        loaded = _read(study, design, settings)
        check_sweep(loaded)
        print(describe(loaded))


@app.command()
def simulate(
    study: StudyPath,
    days: Annotated[
        int, typer.Option("--days", min=1, metavar="N", help="The number of days, or of years if a study has those.")
    ],
    out: Out = None,
    design: Designs = None,
    settings: Settings = None,
    no_report: NoReport = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Let the agents trade day after day on unseen outcomes."""
    with explained("The same command goes on from the days that were saved."):
        loaded = _load(study, design, settings)
        out = _destination(out, loaded, "simulation")
        results = marketsim.simulate(loaded, days, out, report=not no_report, progress=_progress(quiet, verbose))
    present_results(results, out)


@app.command()
def sweep(
    study: StudyPath,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option("--workers", min=1, metavar="N", help="Local processes. Default: one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to run the points on.")
    ] = None,
    design: Designs = None,
    settings: Settings = None,
    no_report: NoReport = False,
    quiet: Quiet = False,
) -> None:
    """Run the study's `sweep:` section, or what is missing of it."""
    with explained("The same command goes on from the points that were saved."):
        loaded = _load(study, design, settings)
        out = _destination(out, loaded, "sweep")
        results = marketsim.sweep(
            loaded, out, workers=workers, cluster=cluster, report=not no_report, progress=not quiet
        )
    present_results(results, out)


@app.command()
def report(folder: Folder) -> None:
    """Rebuild the report from stored results."""
    with explained("The folder is as it was."):
        print(f"Report: {marketsim.write_report(folder)}")


@app.command()
def verify(
    folder: Folder,
    replications: Annotated[
        bool, typer.Option("--replications", help="Also clear the further samples of scenarios again.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Recompute every certificate and figure from stored results."""
    with explained():
        verdict = marketsim.verify(folder, progress=not quiet, replications=replications)
    present_verdict(verdict, folder)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, the examples are listed.")] = None,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to copy it.")] = Path(),
) -> None:
    """List the bundled examples, or copy one."""
    from marketsim.experiments.examples import by_question, copy_example, find_example

    if name is None:
        for question, descriptions in by_question().items():
            print(question)
            print_pairs({f"  {name}": text for name, text in descriptions.items()})
            print()
        print("Copy one with: marketsim example NAME [DIR]")
        return
    with explained():
        path = copy_example(name, folder)
        print(f"Copied {path}. Run it with:\n  {find_example(name).command(shlex.quote(str(path)))}")


@app.command()
def viz(
    study: Annotated[str | None, typer.Argument(metavar="[STUDY]", help="Default: the example `learning`.")] = None,
    design: Annotated[str | None, typer.Option("--design", metavar="NAME", help="Default: raeq.")] = None,
    port: Annotated[int, typer.Option("--port", min=1, max=65535, help="Of the page on this machine.")] = 8765,
) -> None:
    """Serve a page on which agents learn to precommit, with sliders for risk aversion."""
    from marketsim.inputs.errors import StudyError, missing_extra

    with explained():
        if not find_spec("solara"):
            raise StudyError(missing_extra("marketsim viz", "viz"))
        if study:
            _load(study, [design] if design else None, None)
        command = [sys.executable, "-m", "solara", "run", "marketsim.viz", "--production", f"--port={port}"]
        environment = os.environ | {"MARKETSIM_VIZ": json.dumps([study, design])}
        status = subprocess.call([*command, "--host=localhost", "--no-open"], env=environment)
    raise typer.Exit(status)


@app.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    from marketsim.inputs.schema.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def _read(source: str, designs: list[str] | None, settings: list[str] | None) -> "Study":
    defer_numpy_extras()
    from marketsim.experiments.examples import examples
    from marketsim.inputs.study import load_study

    if not os.path.exists(source) and (name := Path(source).stem) in examples():
        tell(f"Hint: `marketsim example {name}` copies the example of that name to {name}.yaml.")
    return load_study(source, designs=designs or (), settings=settings or ())


def _progress(quiet: bool, verbose: bool) -> "bool | Progress":
    from marketsim.experiments.progress import VerboseProgress

    return VerboseProgress() if verbose else not quiet


def _load(source: str, designs: list[str] | None, settings: list[str] | None) -> "Study":
    study = _read(source, designs, settings)
    for warning in study.warnings:
        tell(f"Warning: {warning}")
    return study


def _destination(out: Path | None, study: "Study", kind: str) -> Path:
    from marketsim.results.folders import default_folder

    return out or default_folder(study.name, kind)


def main() -> None:
    set_up()
    app(prog_name="marketsim")
