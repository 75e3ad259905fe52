"""A strategic design's result beside the same design without market power, and without risk aversion."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.table import Table
from marketsim.results.records import Record

_MEASURES = {"shortfall": ("precommitment", -1), "mean_price": ("mean_price", 1), "expected_cost": ("expected_cost", 1)}
_PARTS = ("total", "risk_aversion", "market_power", "both")
_OWNER_FIGURES = (
    "price_response",
    "output",
    "competitive_output",
    "withheld",
    "share",
    "residual_supply_index",
    "pivotal",
)


class Twins(NamedTuple):
    """One design as the study states it, with competitive owners, and with neutral agents. None is not solved."""

    actual: Record
    competitive: Record | None
    neutral: Record | None


def market_power_tables(market: Market, designs: Mapping[str, Twins], benchmark: Record | None) -> dict[str, Table]:
    """Also enters each markup and HHI in its summary."""
    owners = [place for place in np.unique(market.owner) if market.agents[place] not in (CONSUMERS, ISO)]
    measures = _MEASURES | ({"capacity_built": ("capacity_built", 1)} if market.invests else {})
    parts, figures = [], []
    for twins in designs.values():
        parts += [_split(twins, benchmark, *measure) for measure in measures.values()]
        figures.append(_owners(market, twins, owners))
        twins.actual.summary["hhi"] = float(((100 * figures[-1][:, _OWNER_FIGURES.index("share")]) ** 2).sum())
        if twins.competitive:
            twins.actual.summary["markup"] = _markup(market, twins.actual, twins.competitive)

    def labels(column: str, names: list[str]) -> dict[str, list[str]]:
        rows = [label for label in designs for _ in names]
        return {"design": rows, "period": [market.period] * len(rows), column: names * len(designs)}

    names = [market.agents[place] for place in owners]
    return {
        "market_power": Table(labels("measure", list(measures)), _PARTS, np.reshape(parts, (-1, len(_PARTS)))),
        "withholding": Table(labels("owner", names), _OWNER_FIGURES, np.reshape(figures, (-1, len(_OWNER_FIGURES)))),
    }


def _split(twins: Twins, benchmark: Record | None, column: str, sign: int) -> list[float]:
    """The change from the benchmark: in all, with each cause alone, and what the two add together."""
    base, total, averse, strategic = (sign * each.summary[column] if each else math.nan for each in (benchmark, *twins))
    return [total - base, averse - base, strategic - base, total - averse - strategic + base]


def _markup(market: Market, actual: Record, competitive: Record) -> float:
    """The mean of (price − competitive price)/price over the MWh consumed. A price that is not positive counts 0."""
    prices = _figures(market, actual, "prices")
    bids = np.maximum(-_figures(market, actual, "dispatch"), 0) * market.fleet.bidding
    load = market.sheddable + market.by_bus(bids, market.fleet.bus)
    rise = prices - _figures(market, competitive, "prices")
    markups = np.divide(rise, prices, out=np.zeros(rise.shape), where=prices > 1e-4 * np.abs(prices).max())
    consumed = _mean(market, load).sum()
    return float(_mean(market, load * markups).sum() / consumed) if consumed > 0 else math.nan


def _owners(market: Market, twins: Twins, owners: list[int]) -> Array:
    """The residual supply index is what all other owners have available, as a multiple of what is consumed.

    It is a ratio of means. `pivotal` is the share of the time in which the others could not supply that.
    """
    fleet = market.fleet
    dispatch = _figures(market, twins.actual, "dispatch")
    available = fleet.available
    if market.invests:
        available = np.where(fleet.investable, fleet.available_share * twins.actual.tables["capacity"]["mw"], available)
    output = market.by_owner(_mean(market, dispatch * ~fleet.bidding))
    competitive = np.full(output.shape, np.nan)
    if twins.competitive:
        competitive = market.by_owner(_mean(market, _figures(market, twins.competitive, "dispatch") * ~fleet.bidding))
    sales = market.by_owner(_mean(market, np.maximum(dispatch, 0)))
    consumed = market.sheddable.sum(axis=-1, keepdims=True) + np.maximum(-dispatch, 0).sum(axis=-1, keepdims=True)
    supply = market.by_owner(np.maximum(available, 0))
    others = supply.sum(axis=-1, keepdims=True) - supply
    residual = _mean(market, others) / (_mean(market, consumed).item() or math.nan)
    pivotal = _mean(market, (supply > 0) & (others < consumed - 100 * market.rounding))
    columns = _mean(market, market.price_response), output, competitive, competitive - output
    return np.column_stack([*columns, sales / (sales.sum() or math.nan), residual, pivotal])[owners]


def _figures(market: Market, record: Record, name: str) -> Array:
    values = record.tables[name].values
    return values.reshape(len(market.timeline), len(market.scenarios), -1).swapaxes(0, 1)


def _mean(market: Market, figures: Array) -> Array:
    return market.probability @ market.timeline.mean(figures)
