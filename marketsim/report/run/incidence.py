"""Who gains and who loses when one design takes the place of another."""

import pandas as pd

from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import dollars, listed


def gains(view: View, design: Cleared) -> pd.Series:
    """Each account's expected payoff, less what it is in the design's reference."""
    change = design.agents["expected_payoff"] - view.reference(design).agents["expected_payoff"]
    return pd.Series(view.money(change[design.agents.index]), design.agents.index)


def incidence(view: View, design: Cleared) -> str:
    """Who is better and worse off than in the design's reference; nothing if nobody is."""
    change = gains(view, design)
    if not change.any():
        return ""
    owners, fates = change[view.owners], [_fate("consumers are", change[CONSUMERS])]
    if len(owners):
        who = "the owners together are" if len(owners) > 1 else f"{owners.index[0]} is"
        fates.append(_fate(who, view.money([owners.sum()])[0]))
    public = {ISO: "the ISO is", GOVERNMENT: "the government is"}
    fates += [_fate(who, change[account]) for account, who in public.items() if change.get(account)]
    return f"{', '.join(fates[:-1])}{', and ' * (len(fates) > 1)}{fates[-1]}.{_extreme_owners(owners)}"


def _fate(who: str, gain: float) -> str:
    if gain == 0:
        return f"{who} no better or worse off"
    return f"{who} {dollars(abs(gain))} {'better' if gain > 0 else 'worse'} off"


def _extreme_owners(owners: pd.Series) -> str:
    if len(owners) < 2:
        return ""
    parts = []
    for sign, verb in ((1, "gain"), (-1, "lose")):
        most = (sign * owners).max()
        names = list(owners.index[sign * owners >= most * (1 - 1e-4)])
        if most > 0:
            several = len(names) > 1
            parts.append(f"{listed(names, 3)} {verb}{'s' * (not several)} most ({dollars(most)}{' each' * several})")
    return f" Among owners, {', and '.join(parts)}." if parts else ""
