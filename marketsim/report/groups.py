"""The groups of accounts whose gains a report adds up, and how a sentence states their gains and their risk."""

from collections.abc import Iterator, Mapping

from marketsim.inputs.study import Study
from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO, Market
from marketsim.report.estimates import Estimate
from marketsim.report.wording import dollars, listed

BUYERS, OWNERS, OPERATOR, STATE = "consumers", "owners", "the ISO", "the government"


def groups(market: Market) -> dict[str, list[str]]:
    """An agent that owns a load counts among the consumers, even if it also owns units."""
    buyers = [agent for agent in dict.fromkeys([CONSUMERS, *market.loads.owners]) if agent != ISO]
    owners = [agent for agent in market.agents if agent not in (*buyers, ISO)]
    return {BUYERS: buyers, OWNERS: owners, OPERATOR: [ISO], STATE: [GOVERNMENT]}


def fates(gains: Mapping[str, Estimate]) -> str:
    """By group. Nothing if nobody is clearly better or worse off."""

    def fate(group: str, change: Estimate) -> str:
        who = f"{group} {'are' if group in (BUYERS, OWNERS) else 'is'}"
        if change.sign:
            return f"{who} {change.size(dollars)} {'better' if change.sign > 0 else 'worse'} off"
        return f"{who} {'not clearly' if change.unclear else 'no'} better or worse off"

    told = [fate(group, change) for group, change in gains.items() if group in (BUYERS, OWNERS) or change.sign]
    return listed(told) if any(change.sign for change in gains.values()) else ""


def extreme_owners(gains: Mapping[str, Estimate]) -> str:
    """A gain is named only if it is clear, no other is larger, and it is more than a trifle beside the largest."""
    parts = []
    trifle = 0.01 * max((abs(change.value) for change in gains.values()), default=0)
    for sign, verb in ((1, "gain"), (-1, "lose")) if len(gains) > 1 else ():
        sizes = {owner: abs(change.value) for owner, change in gains.items() if change.sign == sign}
        most = max(trifle, *(sign * change.value for change in gains.values()))
        if names := sorted(owner for owner, size in sizes.items() if size >= most * (1 - 1e-4)):
            several = len(names) > 1
            parts.append(f"{listed(names, 3)} {verb}{'s' * (not several)} most ({dollars(most)}{' each' * several})")
    return ", and ".join(parts)


def welfare_split(cost: Estimate, risks: Mapping[str, Estimate]) -> str:
    """The parts of a change in welfare, given those in real cost and in each group's cost of bearing risk."""
    bearers = [f"{change.moved(dollars, ranged=False)} for {group}" for group, change in risks.items() if change.value]
    if not bearers:
        return ""
    return f"real cost {cost.moved(dollars, ranged=False)}, and the cost of bearing risk {listed(bearers)}"


def fair_hedges(study: Study) -> Iterator[str]:
    hedges = study.policy.mandated_hedges
    if names := dict.fromkeys(hedge.name or hedge.kind for hedge in hedges if hedge.price == "fair"):
        strategic = "It still changes what strategic owners offer, and so prices."
        yield (
            f"mandated {listed(names)} {'are' if len(names) > 1 else 'is'} priced fairly: the premium equals the "
            "expected payout, so the contract moves risk but no money on average, whatever its strike. "
            + (strategic if study.markets[0].conduct else "Give it a premium, or use kind: cfd, to move money.")
        )
