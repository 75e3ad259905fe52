"""The comparison table, for the terminal and for the page."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from marketsim.experiments.run.results import Run
from marketsim.report.assumptions import size_of
from marketsim.report.document import Column, Digest, Sheet, text_column
from marketsim.report.measures import MEASURES, SOLVED, meanings
from marketsim.report.run.findings import findings
from marketsim.report.run.view import Cleared, View, design_column

_TWO_STAGE = ("expected_cost", "precommitment", "shortfall", "expected_shed", "regret", "consumer_price")
_INVESTING = ("expected_cost", "capacity_built", "shortfall", "loss_of_load_hours", "regret", "consumer_price")
_ONCE_CLEARED = ("expected_cost", "objective", "consumer_price", "iso_surplus", "expected_shed", "regret")
_COMMITTED = ("expected_cost", "mean_price", "uplift", "consumer_price", "expected_shed", "regret")
_FURTHER = (
    "objective",
    "risk_adjusted_welfare",
    "mean_price",
    "forward_price",
    "iso_surplus",
    "emissions",
    "expected_dumped",
    "unserved_energy",
    "loss_of_load_hours",
    "hhi",
)
_ONLY_IF_ANY = ("emissions", "expected_dumped")
_EXPENDABLE = ("seconds", "iso_surplus", "objective", "regret", "expected_shed", "consumer_price")
_LISTED_PERIODS = 4
_UNCERTIFIED = "Figures of a design that is not solved are those of the best point found, which has no certificate. "

_digests: WeakKeyDictionary[Run, Digest] = WeakKeyDictionary()


def digest(run: Run) -> Digest:
    """That of the run's report, if one has been made."""
    return _digests.get(run) or new_digest(View(run))


def new_digest(view: View) -> Digest:
    run = view.run
    keys = [*_main_keys(view), "seconds"]
    sheet = by_period(view, keys) if 1 < len(view.markets) <= _LISTED_PERIODS else _table(view, keys)
    sheet = replace(sheet, title=f"{run.name}: {size_of(run.study)}", limit=len(sheet))
    _digests[run] = Digest(sheet, findings(view), [MEASURES[key].title for key in _EXPENDABLE])
    return _digests[run]


def comparison(view: View) -> Sheet:
    keys = _main_keys(view)
    sheet = _table(view, keys)
    names, *figures = sheet.columns
    titles = text_column("What it is", [design.title for design in view.designs])
    return replace(sheet, columns=[names, titles, *figures], note=sheet.note + meanings(_shown(view, keys)))


def further_figures(view: View) -> Sheet:
    keys = _shown(view, [key for key in _FURTHER if key not in _main_keys(view)])
    if not any(design.two_stage for design in view.designs):
        keys = [key for key in keys if key != "risk_adjusted_welfare"]
    columns = [design_column(view.compared), *_means(view.compared, keys)] if keys else []
    return Sheet("further-figures", "Further figures", columns, view.averaged + meanings(keys), len(view.designs))


def by_period(view: View, keys: Sequence[str] = ()) -> Sheet:
    designs = [design for design in view.designs for _ in view.markets]
    columns = [
        design_column(designs),
        text_column("Period", list(view.markets) * len(view.designs)),
        text_column("Status", [status for design in view.designs for status in design.rows["status"]]),
    ]
    for key in _shown(view, keys or _main_keys(view)):
        columns.append(_column(key, np.concatenate([design.rows[key] for design in view.designs])))
    uncertified = any(design.rows["expected_cost"].count() > len(design.solved_periods) for design in view.designs)
    return Sheet("periods", "Every period", columns, _UNCERTIFIED * uncertified, 200, folded=True)


def _main_keys(view: View) -> Sequence[str]:
    market = view.market
    if not any(design.two_stage for design in view.designs):
        return _COMMITTED if market.commits else _ONCE_CLEARED
    keys: Sequence[str] = _INVESTING if market.fleet.investable.any() else _TWO_STAGE
    if (view.linked or market.conduct) and not market.fleet.precommits.any():
        keys = tuple(key for key in keys if key not in ("precommitment", "shortfall"))
    return (*keys, "markup", "uplift")


def _shown(view: View, keys: Sequence[str]) -> list[str]:
    def applies(key: str) -> bool:
        values = np.concatenate([design.rows[key] for design in view.designs])
        return bool(np.nan_to_num(values).any() if key in _ONLY_IF_ANY else np.isfinite(values).any())

    return list(filter(applies, keys))


def _table(view: View, keys: Sequence[str]) -> Sheet:
    designs = view.designs
    columns = [
        design_column(designs),
        text_column("Status", map(_status, designs)),
        *_means(designs, _shown(view, keys)),
    ]
    note = view.averaged
    if any(design not in view.compared and np.isfinite(design.mean("expected_cost")) for design in designs):
        note += _UNCERTIFIED
    if view.two_stage and view.once_cleared:
        note += "A design that clears once is costed at the forecast, so its cost is not comparable with the others'. "
    elif view.once_cleared and len(view.market.scenarios) > 1:
        note += "Figures are those at the forecast. "
    if ((view.market.fleet.min_output < 0) & ~view.market.fleet.values("storage", bool)).any():
        note += "Cost is net of what price-responsive loads bid for their consumption. "
    if view.market.fleet.investable.any():
        note += "Cost includes that of the capacity built. "
    if view.having("outages"):
        note += "Cost and lost load are those with no outage. "
    return Sheet("comparison", "The designs side by side", columns, note, len(designs))


def _means(designs: Sequence[Cleared], keys: Sequence[str]) -> list[Column]:
    def figure(design: Cleared, key: str) -> float:
        return float(design.rows[key].sum()) if key == "seconds" else design.mean(key)

    return [_column(key, np.array([figure(design, key) for design in designs])) for key in keys]


def _column(key: str, values: np.ndarray) -> Column:
    if key == "seconds":
        values = values.round(2 if values.max() < 10 else 1)
    return Column(MEASURES[key].title, values, MEASURES[key].unit)


def _status(design: Cleared) -> str:
    statuses = design.rows["status"].unique()
    return statuses[0] if len(statuses) == 1 else f"{len(design.solved_periods)}/{len(design.rows)} {SOLVED}"
