"""Stored tables as they are: the certificates, and every table that no other section shows."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.market.solution import Dispatch, Investment, LinkedDispatch
from marketsim.report.document import Block, Column, Sheet, text_column
from marketsim.report.generic import generic_sheet
from marketsim.report.run import operator
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.wording import heading, in_currency, listed
from marketsim.results.solutions import layouts

# Shown elsewhere, or kept only so that an outcome can be verified.
_SHOWN = {
    *(layout.file for kind in (Dispatch, LinkedDispatch, Investment) for layout in layouts(kind).values()),
    *("capacity", "storage", "adequacy", "asset_profits", "auctions", "break_even"),
    *("precommitment", "payoffs", "hedges", "cost_recovery", "totals", "agents", "unit_results", "certificate"),
    *("propositions", "equilibria", "stability", "state_prices", "securities", "contracts", "positions"),
    *("risk_premia", "worst_cases", "forward_auction"),
    *("tail_weights", "step_slopes", "energy_prices", "policy_prices", "redispatch_prices", "shed_weights"),
    *("holdout_dispatch", "holdout_participation", "redispatch", "outage_shed", "reserves", "binding_limits"),
    *("commitment", "commitment_bound", "uplift", "restricted_prices", "restricted_line_prices"),
    *("pricing_dispatch", "pricing_schedules"),
    *("left_out_outages", *operator.SHOWN),
}
_OTHER_EQUILIBRIUM = re.compile(r"equilibrium_\d+_")


def other_tables(view: View) -> Iterator[Block]:
    for design in view.compared:
        for name in view.run.tables(design.label):
            if name not in _SHOWN and not _OTHER_EQUILIBRIUM.match(name):
                frame = view.run.table(design.label, name, None if view.linked else view.peak)
                frame = frame.iloc[:, 1:] if frame.iloc[:, 0].nunique() < 2 else frame
                title, note = f"{design.label}: {heading(name)}", f"{view.at_peak}Stored as {name}.csv."
                yield generic_sheet(f"{name.replace('_', '-')}-{design.slug}", title, frame, note)


def certificates(view: View) -> Iterator[Block]:
    checks = {design: design.run.table(design.label, "certificate") for design in view.designs}
    yield (
        "A design is called solved only if every check of its certificate is within its limit. The checks are made "
        "from the stored results, apart from the solver, and the command marketsim verify repeats them."
    )
    yield _verdicts(checks)
    yield _checks(view, checks)


def _closeness(table: pd.DataFrame) -> pd.Series:
    return (table["value"].clip(lower=0) / table["limit"].clip(lower=1e-300)).fillna(np.inf)


def _verdict(table: pd.DataFrame) -> str:
    failed = table["check"][table["passed"] == 0].unique()
    if len(failed):
        return f"over the limit: {listed(failed, 3)}"
    return "every error is within its limit" * bool(len(table))


def _verdicts(checks: dict[Cleared, pd.DataFrame]) -> Sheet:
    def passed(table: pd.DataFrame) -> str:
        return f"{int(table['passed'].sum()):,} of {len(table):,}" if len(table) else "no point to check"

    designs, tables = list(checks), checks.values()
    columns = [
        design_column(designs),
        text_column("Status", [", ".join(design.rows["status"].unique()) for design in designs]),
        text_column("Checks passed", map(passed, tables)),
        text_column("Verdict", map(_verdict, tables)),
        text_column("Method", [", ".join(filter(None, design.rows["method"].unique())) for design in designs]),
        Column("Time to clear", [round(design.rows["seconds"].sum(), 3) for design in designs], "s"),
    ]
    return Sheet("certificates", "Each design's certificate", columns, limit=len(designs))


def _checks(view: View, checks: dict[Cleared, pd.DataFrame]) -> Sheet:
    """Each check in the period in which it comes nearest to its limit."""
    worst = {
        design: table.loc[_closeness(table).groupby(table["check"], sort=False).idxmax()]
        for design, table in checks.items()
    }
    rows = pd.concat(worst.values())
    columns = [
        design_column([design for design, table in worst.items() for _ in range(len(table))]),
        text_column("Error measured", (name.replace("infeasibility", "constraint error") for name in rows["check"])),
        *[text_column("Worst period", rows["period"])] * (len(view.markets) > 1),
        Column("Size", rows["value"], style="mixed"),
        Column("Limit", rows["limit"], style="mixed"),
        text_column("Unit", map(in_currency, rows["unit"])),
        text_column("Verdict", np.where(rows["passed"] > 0, "within the limit", "FAILED")),
    ]
    return Sheet("checks", "Every check", columns, limit=120, folded=bool(rows["passed"].all()))
