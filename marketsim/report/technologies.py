"""Units grouped into technologies, and how a sentence states what is built of each and what auctions pay."""

from collections.abc import Mapping

from marketsim.market.auctions import Auction
from marketsim.market.market import Market
from marketsim.report.estimates import Estimate
from marketsim.report.wording import dollars, listed, megawatts, percent

CAPACITY_NOISE = 1e-4  # of the MW that move: near its best, a capacity changes cost by very little
_NAMED = 4  # technologies in one sentence
_MECHANISMS = {
    "capacity": "capacity market",
    "call": "reliability option",
    "forward": "forward obligation",
    "ppa": "contract for difference",
}
GAP = "gap in risk-adjusted welfare to full risk trading"


def technologies(market: Market) -> dict[str, str]:
    """Each unit's `type`, or else its name."""
    return {unit.name: unit.type or unit.name for unit in market.fleet.units}


def investable(market: Market) -> list[str]:
    """The technologies of which more can be built, or some retired."""
    kinds = technologies(market)
    return list(dict.fromkeys(kinds[unit.name] for unit in market.fleet.units if unit.expansion))


def mix(built: Mapping[str, float]) -> str:
    """To follow "builds"."""
    order = sorted(built, key=lambda name: -abs(built[name]))
    added = listed((f"{megawatts(built[name])} of {name}" for name in order if built[name] > 0), 6)
    retired = listed((f"{megawatts(-built[name])} of {name}" for name in order if built[name] < 0), 4)
    return (added or "nothing") + f", and retires {retired}" * bool(retired)


def mix_change(market: Market, changes: Mapping[str, Estimate], than: str) -> str:
    """The largest clear differences are named, those downward first."""
    retires = any(unit.expansion and unit.expansion.least < unit.expansion.existing for unit in market.fleet.units)
    verb = "owners keep or build" if retires else "investors build"
    clear = sorted((name for name in changes if changes[name].sign), key=lambda name: -abs(changes[name].value))
    if not clear:
        doubt = any(change.unclear for change in changes.values())
        return f"{verb} {'no clearly different mix from' if doubt else 'the same as'} {than}"
    named = [name for name in clear[:_NAMED] if abs(changes[name].value) > 0.01 * abs(changes[clear[0]].value)]
    parts = []
    for name in sorted(named, key=lambda name: changes[name].sign):
        change = changes[name]
        size, _, spread = change.size(megawatts).partition(" (")
        parts.append(f"{size} {'more' if change.sign > 0 else 'less'} {name}" + f" ({spread}" * bool(spread))
    least = abs(changes[named[-1]].value)
    unclear = [name for name, change in changes.items() if change.unclear and abs(change.value) > least]
    rest = ["other differences are smaller"] * (len(clear) > len(named))
    rest += [f"larger differences in {listed(unclear)} vary too much between samples to state"] * bool(unclear)
    return f"{verb} {listed(parts)} than {than}" + f" ({'; '.join(rest)})" * bool(rest)


def mechanism(auction: Auction) -> str:
    kind = _MECHANISMS[auction.kind]
    return kind if auction.name in (auction.kind, kind) else f"{kind} ({auction.name})"


def auction_outcome(auction: Auction, price: Estimate, mw: float, payment: Estimate) -> str:
    """`payment` is what consumers pay for it, net of what sellers expect to pay back."""
    bought = f"the {mechanism(auction)} buys {megawatts(mw)} at {price.stated(lambda value: dollars(value, '/MW/h'))}"
    if auction.kind == "capacity":
        return f"{bought}, for which consumers pay {payment.stated(dollars)}"
    if payment.unclear or not payment.value:
        return f"{bought}, which is about what sellers expect to pay back to consumers"
    way = "more" if payment.value > 0 else "less"
    return f"{bought}: consumers pay {payment.size(dollars)} {way} than they expect to get back"


def gap_closed(share: Estimate, gap: float, capped: bool) -> str:
    """To follow "this"."""
    whole = f"the {GAP}{' with no price cap' * capped} ({dollars(gap)})"
    if share.unclear:
        return f"has no clear effect ({share.range(percent)}) on {whole}"
    if abs(share.value) < 1e-4:
        return f"closes none of {whole}"
    return f"closes {share.size(percent)} of {whole}" if share.value > 0 else f"widens by {share.size(percent)} {whole}"
