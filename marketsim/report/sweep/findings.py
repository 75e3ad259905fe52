"""The sentences that open a sweep's report: what failed, what each key does, and what each variant changes."""

import re
from collections.abc import Iterator

import numpy as np

from marketsim.report.document import Finding
from marketsim.report.estimates import Estimate, sampling_caveats
from marketsim.report.groups import fair_hedges
from marketsim.report.horizon import limits
from marketsim.report.measures import MEASURES, SEARCH_NOTE, SLIGHT_TIE, SOLVED, VERDICTS
from marketsim.report.sweep import incidence, investment, rankings
from marketsim.report.sweep.grid import Axis, Grid, value_name
from marketsim.report.sweep.variant_runs import market_power_findings
from marketsim.report.wording import count, denoised, dollars, in_currency, listed, megawatts, price, sentence, shorten
from marketsim.results.horizon import FORESIGHT, SEARCH_LIMIT

_AXES, _DESIGNS, _VARIANTS, _FIGURES = 3, 4, 8, 3
_TOLD_IN_FULL = 4  # variants
_TOLD_ELSEWHERE = (SEARCH_NOTE, SEARCH_LIMIT, "not unique:", FORESIGHT)
_BUILDS = re.compile(r"policy\.(renewable_scale|line_upgrades.*)|system\..*\.(capacity|limit|energy)")
_EFFECTS = (
    *("markup", "expected_cost", "shortfall", "objective", "consumer_price", "hhi", "loss_of_load_hours"),
    *("expected_shed", "outage_shed", "violations", "emissions"),
)


def findings(grid: Grid) -> list[Finding]:
    found = [*_failures(grid), *rankings.agreements(grid)]
    ranking = list(rankings.between_variants(grid, grid.variants)) if grid.variants else []
    built = list(investment.findings(grid, ranking))
    found += built
    if grid.variants:
        found += _variants(grid, grid.variants)
    found += [finding for finding in ranking if finding not in built]
    for axis in grid.swept[:_AXES]:
        found += _trends(grid, axis)
    if not grid.variants and not grid.swept:
        found += _levels(grid)
    found += market_power_findings(grid)
    return [*found, *_equilibria(grid), *_caveats(grid), *_fair_hedges(grid), *_remarks(grid)]


def _fair_hedges(grid: Grid) -> Iterator[Finding]:
    holders: dict[str, list[int]] = {}
    for number, study in grid.studies.items():
        for text in fair_hedges(study):
            holders.setdefault(text, []).append(number)
    for text, numbers in holders.items():
        everywhere = len(numbers) == len(grid.studies) or not grid.variants
        opening = "The" if everywhere else f"With {listed(grid.points.iloc[:, 0][numbers])}, the"
        yield Finding(f"{opening} {text}", "caveat")


def _caveats(grid: Grid) -> Iterator[Finding]:
    """The first page has room for a few, so those that could reverse a ranking come first."""
    section = grid.sweep.study.sweep
    assert section is not None
    changed = dict.fromkeys([*section.columns, *(key for changes in section.variants.values() for key in changes)])
    if keys := [key for axis in grid.axes for key in grid.yardstick(axis)]:
        text = f"Changing {listed(keys, 3)} changes how welfare is measured, so welfare does not rank those points."
        yield Finding(text, "caveat")
    if keys := list(filter(_BUILDS.fullmatch, changed)):
        yield Finding(f"Cost and welfare leave out the cost of building what {listed(keys, 3)} adds.", "caveat")
    if any(study.policy.carbon_price for study in grid.studies.values()):
        yield Finding(
            "Cost and welfare put no value on emissions, so they leave out a carbon price's purpose.", "caveat"
        )
    if grid.replications > 1:
        yield Finding(
            f"Figures are means of {grid.replications} replications, and ranges their 95% intervals.", "caveat"
        )
    else:
        unsolved = (grid.solved[..., :1] & ~grid.solved).reshape(-1, grid.shape[-1]).any(axis=0)
        yield from sampling_caveats(grid.sweep.study, grid.further, int(unsolved.sum()))
    markets = [study.markets[0] for study in grid.studies.values()]
    yield from limits(markets)
    if any(market.fleet.bidding.any() for market in markets):
        yield Finding("Cost is net of what price-responsive loads bid for their consumption.", "caveat")
    if grid.variants:
        yield from _other_systems(grid, grid.variants)
    yield from _ties(grid)
    if (np.isfinite(grid.figure("precommitment")) & np.isnan(grid.figure("shortfall")))[..., 0].any():
        text = "No shortfall is stated where the benchmark is not solved, or was not stored by an earlier version."
        yield Finding(text, "caveat")


def _ties(grid: Grid) -> Iterator[Finding]:
    """Each kind of tie is told by its widest range."""
    rows = grid.summary[grid.summary["status"] == SOLVED]
    for subject, least, most, write, rule in (
        ("precommitment", "precommitment", "precommitment_most", megawatts, "the least"),
        ("mean price", "mean_price_least", "mean_price_most", price, "one within the range"),
        ("consumer price", "consumer_price_least", "consumer_price_most", price, "one holding of securities"),
    ):
        if len(tied := rows.dropna(subset=most)):
            row = tied.loc[(tied[most] - tied[least]).idxmax()]
            yield Finding(
                f"The {subject} is not unique at {count(tied['point'].nunique(), 'point')}, where the figures have "
                f"{rule}. Its widest range is {write(row[least])} to {write(row[most])}, in {row['design']} at point "
                f"{row['point']}.",
                "caveat" if row[most] - row[least] > SLIGHT_TIE * abs(row[least]) else "detail",
            )


def _remarks(grid: Grid) -> Iterator[Finding]:
    own = [text for text in grid.sweep.warnings if text not in grid.sweep.study.warnings]
    yield from (Finding(in_currency(sentence(text)), "caveat") for text in own[:3])
    foresight = any(FORESIGHT in note for notes in grid.sweep.notes.values() for note in notes)
    yield from [Finding(FORESIGHT, "caveat")] * foresight
    for label, notes in list(grid.sweep.notes.items())[:_DESIGNS]:
        untold = [note for note in notes if not any(told in note for told in _TOLD_ELSEWHERE)]
        yield from (Finding(f"{label}: {in_currency(sentence(note))}") for note in untold[:1])


def _equilibria(grid: Grid) -> Iterator[Finding]:
    for label, found in zip(grid.labels, grid.figure("equilibria"), strict=True):
        searched, several = int(np.isfinite(found).sum()), int((found > 1).sum())
        if several:
            result = (
                f"several equilibria at {several:,} of {count(searched, 'point')}, where the figures are the first's"
            )
            yield Finding(f"The search in {label} found {result}. There may be more.", "main")
        elif searched:
            yield Finding(f"The search in {label} found one equilibrium at each point. There may be others.", "main")


def _failures(grid: Grid) -> Iterator[Finding]:
    failed = grid.summary[grid.summary["status"] != SOLVED]
    if failed.empty:
        return
    first, points = failed.iloc[0], failed["point"].nunique()
    where = listed(f"{key} at {value_name(first[key])}" for key in grid.sweep.keys) or "the only point"
    cause = f": {shorten(' '.join(first['message'].split()), 400)}" if first["message"] else ""
    verdict = VERDICTS.get(first["status"])
    what = f"{first['design']} {verdict}" if verdict else "the whole point failed"
    yield Finding(
        f"Results of {listed(failed['design'].unique())} are not solved at {points:,} of "
        f"{count(len(grid.points), 'point')}, and are left out there. At point {first['point']}, with {where}, "
        f"{what}{sentence(cause) or '.'}",
        "warning",
    )


def _levels(grid: Grid) -> Iterator[Finding]:
    for design in grid.ranked[:_DESIGNS]:
        levels = {MEASURES[key]: grid.along(key).at(design) for key in grid.measures[:_FIGURES]}
        clauses = [
            f"{measure.subject} is {level.stated(measure.amount)}"
            for measure, level in levels.items()
            if np.isfinite(level.value)
        ]
        if clauses:
            yield Finding(f"In {grid.labels[design]}, {listed(clauses)}.", "main")


def _trends(grid: Grid, axis: Axis) -> Iterator[Finding]:
    names = np.array(axis.names)[axis.order]
    curves = {key: grid.along(key, axis).value for key in grid.measures_along(axis)}
    held = f", with {grid.holding(axis)}" if grid.holding(axis) else ""
    moving = {n: [key for key, values in curves.items() if grid.spread(key, values[n])] for n in grid.ranked}
    told = [design for design, keys in moving.items() if keys][:_DESIGNS]
    for rank, design in enumerate(told):
        opening = f"In {grid.labels[design]}, {_movement(axis, names[grid.known(axis)[design]])}{held}"
        keys = [key for place, key in enumerate(moving[design]) if place < _FIGURES or _is_asked(grid, key)]
        repeats = "precommitment" * ("shortfall" in keys and "shortfall" in grid.sweep.study.description)
        clauses = [_trend(grid, key, axis, design) for key in keys if key != repeats]
        main = rank < 3 and (rank == 0 or axis is grid.swept[0])
        yield Finding(f"{opening}, {'; '.join(clauses)}.", "main" if main else "detail")
    yield from rankings.between_designs(grid) if axis is grid.swept[0] else ()
    for design in told[:1] if axis.numbers is not None else ():
        opening = f"In {grid.labels[design]}, {_movement(axis, names[grid.known(axis)[design]])}{held}"
        last = int(np.flatnonzero(grid.known(axis)[design])[-1])
        yield from incidence.findings(
            grid, axis, (design, last), opening, axis is grid.swept[0] and not grid.yardstick(axis)
        )
    if flat := [grid.labels[n] for n, keys in moving.items() if not keys and grid.known(axis)[n].sum() > 1]:
        text = f"Changing {axis.title}{held}{',' * bool(held)} moves none of the reported figures of {listed(flat)}."
        yield Finding(text, "detail" if told else "main")


def _is_asked(grid: Grid, key: str) -> bool:
    """Whether the study's question names the figure."""
    return MEASURES[key].title.lower() in grid.sweep.study.description.lower()


def _movement(axis: Axis, names: np.ndarray) -> str:
    if axis.numbers is None:
        return f"across the values of {axis.title}"
    company = f", and {listed(axis.keys[1:], 3)} with it" if len(axis.keys) > 1 else ""
    return f"as {axis.title} rises from {names[0]} to {names[-1]}{company}"


def _trend(grid: Grid, key: str, axis: Axis, design: int) -> str:
    """An end, a peak or a trough is told only if it differs clearly from the values that it is set against."""
    samples = grid.section(grid.figure(key), axis)[design]
    known = np.isfinite(grid.estimate(samples).value)
    samples = samples[known]
    names = np.array(axis.names)[axis.order][known]
    values = grid.estimate(samples).value
    fall, rise = grid.tie_room(key, axis)[:, design, known]
    subject = MEASURES[key].subject
    level = MEASURES[key].amount

    def change(start: int, end: int) -> Estimate:
        difference = grid.estimate(denoised(samples[end] - samples[start], grid.noise(key)))
        return difference.among_ties(fall[end] + rise[start], rise[end] + fall[start])

    def at(place: int) -> str:
        return f"{level(values[place])} (at {names[place]})"

    extremes = int(values.argmin()), int(values.argmax())
    if axis.numbers is None:
        whole = change(*extremes)
        return (
            f"{subject} runs from {at(extremes[0])} to {at(extremes[1])}"
            if whole.sign
            else f"{subject} {whole.moved(MEASURES[key].difference)}"
        )
    whole = change(0, -1)
    turns = [at(place) for place in sorted(set(extremes)) if change(0, place).sign * change(-1, place).sign > 0]
    if key == "expected_cost" and values.min() < 0 and not turns:  # net of bids, so its level means little
        return f"{subject} {whole.moved(MEASURES[key].difference)}"
    if whole.unclear and not turns:
        start = level(values[0]) + ", an excess" * bool(key == "shortfall" and values[0] < 0)
        return f"{subject} {whole.moved(MEASURES[key].difference)} from {start}"
    verb = "goes" if turns or not whole.sign else "rises" if whole.sign > 0 else "falls"
    least, most = map(MEASURES[key].difference, sorted([abs(whole.low), abs(whole.high)]))
    size = f" (by between {least} and {most})" * (verb != "goes" and least != most)
    way = f", by way of {listed(turns)}" * bool(turns)
    unbilled = _unbilled(grid, key, axis, (design, int(np.flatnonzero(known)[-1])))
    end = level(values[-1]) + ", an excess" * bool(key == "shortfall" and values[-1] < 0)
    return f"{subject} {verb} from {level(values[0])} to {end}{size}{way}{unbilled}"


def _unbilled(grid: Grid, key: str, axis: Axis, place: tuple[int, int]) -> str:
    """What a fall in the consumer price leaves out."""
    if key != "consumer_price" or grid.change(key, axis).at(*place).sign >= 0:
        return ""
    parts = []
    if (shed := grid.change("expected_shed", axis).at(*place)).sign > 0:
        parts.append(f"lost load rises by {megawatts(shed.value)}")
    for who, balance in (("the government", "government_payoff"), ("the ISO", "iso_surplus")):
        deficit = np.maximum(-grid.figure(balance), 0)
        if (growth := grid.change(balance, axis, deficit).at(*place)).sign > 0:
            parts.append(f"{who} pays {dollars(growth.value)} more")
    return f" (but {listed(parts)})" * bool(parts)


def _variants(grid: Grid, axis: Axis) -> Iterator[Finding]:
    """The first design in which a variant changes anything is told in full, and the others by their first figures."""
    designs = [design for design in grid.ranked if grid.known(axis)[design, 0] and grid.known(axis)[design, 1:].any()]
    if not grid.known(axis)[:, 0].any():
        yield Finding(f"No design is solved at {axis.names[0]}, so no variant is compared with it.", "warning")
    changes = {key: np.nan_to_num(grid.change(key, axis).value) for key in grid.measures}
    designs.sort(key=lambda design: not any(change[design].any() for change in changes.values()))
    for rank, design in enumerate(designs[:_DESIGNS]):
        keys = [key for key in _EFFECTS if key == "expected_cost" or (key in changes and changes[key][design].any())]
        keys.sort(key=lambda key: "markup" not in changes or key not in ("markup", "consumer_price"))
        for key in keys[: 2 if rank else None]:
            yield Finding(_effect(grid, axis, design, key), "detail" if rank else "main")
        for place, name in enumerate(axis.names[1 : _VARIANTS + 1] * (rank == 0), start=1):
            opening = f"With {name} in place of {axis.names[0]}, in {grid.labels[design]}"
            yield from incidence.findings(grid, axis, (design, place), opening, place <= _TOLD_IN_FULL)


def _effect(grid: Grid, axis: Axis, design: int, key: str) -> str:
    measure = MEASURES[key]
    changes = grid.change(key, axis).at(design)
    levels = grid.along(key, axis).value[design]
    effects: dict[tuple[str, str], list[str]] = {}
    for place, name in enumerate(axis.names[: _VARIANTS + 1]):
        if place and np.isfinite(changes.value[place]):
            effect = changes.at(place).moved(measure.difference)
            if key == "shortfall" and changes.at(place).sign:
                effect += f" to {measure.amount(levels[place])}"
            effects.setdefault((effect, _unbilled(grid, key, axis, (design, place))), []).append(name)
    held = f" (with {grid.holding(axis)})" if grid.holding(axis) else ""
    level = measure.amount(levels[0])
    parts = listed((f"{effect} with {listed(names)}{but}" for (effect, but), names in effects.items()), _VARIANTS)
    return f"In {grid.labels[design]}{held}, {measure.subject} is {level} in {axis.names[0]}; it {parts}."


def _other_systems(grid: Grid, axis: Axis) -> Iterator[Finding]:
    costs, levels = grid.estimate(grid.section(grid.least, axis)).value
    moved = np.flatnonzero(np.abs(costs - costs[0]) > grid.noise("expected_cost"))
    for place in moved[:_TOLD_IN_FULL]:
        own = f" with {megawatts(levels[place])} precommitted" * bool(levels.any())
        base = f" with {megawatts(levels[0])}" * bool(levels.any())
        yield Finding(
            f"{axis.names[place]} changes the system itself. Its own least real cost is {dollars(costs[place])}{own}, "
            f"and the benchmark's is {dollars(costs[0])}{base}.",
            "caveat",
        )
