"""A stored simulation, as DataFrames."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketsim.results.errors import DamageError
from marketsim.results.frames import Reported
from marketsim.results.manifest import MANIFEST, Manifest, read_manifest
from marketsim.results.sheets import unguard

if TYPE_CHECKING:
    from pandas import DataFrame

    from marketsim.inputs.study import Study

# Columns that earlier versions did not store
_ADDED = ("risk_adjusted_low", "risk_adjusted_high", "joint_risk_adjusted_low", "joint_risk_adjusted_high")
_COLUMNS = {
    "summary": "design kind status message days mean_cost cost_low cost_high planned_cost cost_cvar precommitment "
    "equilibrium_precommitment final_precommitment shed shed_days iso_surplus iso_deficit_days mean_price emissions "
    "violation_days outage_days",
    "agents": "design agent behaviour mean_payoff payoff_low payoff_high planned_payoff total_payoff mean_hedge "
    "days_out_of_pocket cvar risk_adjusted_payoff final_precommitment equilibrium_precommitment",
    "paths": "design agent day precommitment equilibrium_precommitment cumulative_payoff",
    "differences": "design baseline measure mean low high",
    "information": "measure planned mean low high",
    "strategic": "design agent gain low high risk_adjusted_gain precommitment_change cost_change "
    "joint_gain joint_low joint_high joint_risk_adjusted_gain joint_precommitment_change joint_cost_change "
    + " ".join(_ADDED),
    "foresight": "design measure with_foresight realised mean low high",
    "redraws": "design status draw days precommitment planned_cost mean_cost",
    "days": "design day period cost precommitment shed equilibrium_precommitment planned_cost mean_price iso_surplus "
    "dumped emissions violations violation_mw status scenario outage date",
    "ledger": "design day period agent payoff hedge precommitment",
}
COLUMNS = {table: names.split() for table, names in _COLUMNS.items()}
TEXTS = {"design", "baseline", "kind", "status", "message", "agent", "behaviour", "measure"}
TEXTS |= {"period", "scenario", "outage", "date"}
WHOLE_NUMBERS = {"day", "days", "draw"}


def read_table(folder: Path, table: str, **options: Any) -> Any:
    """`pandas.read_csv`, with every name as it is stored."""
    import pandas as pd

    path = folder / f"{table}.csv"
    stored = pd.read_csv(path, nrows=0).columns
    columns = [name for name in COLUMNS[table] if name in stored or name not in _ADDED]
    kinds = {name: str if name in TEXTS else int if name in WHOLE_NUMBERS else float for name in columns}
    blanks = {name: [""] for name in columns if name not in TEXTS}
    literal = {"keep_default_na": False, "na_values": blanks}
    return pd.read_csv(path, usecols=columns, dtype=kinds, **literal, **options)


class Simulation(Reported):
    """The results of `simulate`. Each table is read when it is first asked for."""

    def __init__(self, files: Path, manifest: Manifest, study: "Study | None" = None, scratch: object = None) -> None:
        """A simulation with no folder of its own keeps its `files` in a `scratch` folder for as long as it lives."""
        self._files, self.manifest, self._study, self._scratch = files, manifest, study, scratch
        self.folder = None if scratch else files

    @property
    def study(self) -> "Study":
        from marketsim.inputs.study import load_study

        if self._study is None:
            self._study = load_study(self._files / "study.yaml")
        return self._study

    @cached_property
    def summary(self) -> "DataFrame":
        """One row for each design."""
        return self._frame("summary")

    @cached_property
    def agents(self) -> "DataFrame":
        return self._frame("agents")

    @cached_property
    def paths(self) -> "DataFrame":
        """Precommitments and cumulative payoffs on at most 400 evenly spaced days."""
        return self._frame("paths")

    @cached_property
    def differences(self) -> "DataFrame":
        """Each design less each earlier one, paired by day."""
        return self._frame("differences")

    @cached_property
    def information(self) -> "DataFrame":
        """The values of the stochastic solution and of perfect information."""
        return self._frame("information")

    @cached_property
    def foresight(self) -> "DataFrame":
        """Each design with its `look_ahead`, less the same days with the foresight that its plan assumes."""
        import pandas as pd

        stored = (self._files / "foresight.csv").exists()
        return self._frame("foresight") if stored else pd.DataFrame(columns=COLUMNS["foresight"])

    @cached_property
    def strategic(self) -> "DataFrame":
        """What each strategic agent gains over offering truthfully: alone, and jointly with the others."""
        return self._frame("strategic")

    @cached_property
    def redraws(self) -> "DataFrame":
        """The first days again, planned with other draws of the scenarios."""
        return self._frame("redraws")

    @cached_property
    def days(self) -> "DataFrame":
        return self._frame("days")

    @cached_property
    def ledger(self) -> "DataFrame":
        return self._frame("ledger")

    def __repr__(self) -> str:
        shown = self.summary[["design", "status", "mean_cost", "cost_low", "cost_high", "precommitment", "shed"]]
        length = f"{self.manifest['days']:,} {self.study.step}s"
        return f"Simulation {self.name!r}, {length}\n{shown.to_string(index=False, na_rep='')}"

    def _frame(self, table: str) -> "DataFrame":
        try:
            frame = read_table(self._files, table).reindex(columns=COLUMNS[table])
        except (OSError, ValueError) as error:
            raise DamageError(f"{self._files / table}.csv cannot be read: {error}") from None
        for name in TEXTS.intersection(frame.columns):
            guarded = {text: unguard(text) for text in frame[name].dropna().unique() if text != unguard(text)}
            frame[name] = frame[name].replace(guarded) if guarded else frame[name]
        return frame


def open_simulation(folder: str | Path) -> Simulation:
    manifest = read_manifest(Path(folder), "simulation")
    for key, shape in {"name": str, "warnings": list, "designs": dict, "days": int}.items():
        if not isinstance(manifest.get(key), shape):
            raise DamageError(f"{Path(folder) / MANIFEST} has lost its entry `{key}`")
    if not all(isinstance(design, dict) and "notes" in design for design in manifest["designs"].values()):
        raise DamageError(f"{Path(folder) / MANIFEST}: its entry `designs` is damaged")
    return Simulation(Path(folder).resolve(), manifest)
