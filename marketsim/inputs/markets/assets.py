"""From rows to the members of a fleet."""

from dataclasses import replace

import numpy as np

from marketsim.inputs.schema.fields import amount_of, percentage
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.schema.rows import COMMITMENT_COLUMNS, AssetRow, LoadRow, StoreRow, UnitRow
from marketsim.market.arrays import Array
from marketsim.market.assets import Commitment, Expansion, Storage, annuity
from marketsim.market.units import Fleet, Unit

HOURS_A_YEAR = 8760
_COPIED = {"max_up", "max_down", "fixed_cost", "cost_steps", "emission_rate"}
_COPIED |= {"reserve_up_cost", "reserve_down_cost", "reserve_limit"}
_STORAGE = ("duration", "charge_share", "charge_efficiency", "discharge_efficiency", "standing_loss", "initial")
_DEMAND_MARGIN = 2  # for days that a simulation draws
_LEAST_DEMAND = 1e-6  # of the peak


def unit_of(row: UnitRow, bus: int, renewable: bool, policy: PolicySection, years: float) -> Unit:
    scale = policy.renewable_scale if renewable else 1.0
    subsidy = policy.renewable_subsidy if renewable and row.min_output >= 0 else 0.0
    size = row.capacity if row.investable else max(row.capacity, -row.min_output)
    unit = Unit(
        row.name,
        row.agent,
        bus,
        min_output=row.min_output * scale,
        capacity=row.capacity * scale,
        up_cost=row.up_cost * policy.deviation_cost_scale,
        down_cost=row.down_cost * policy.deviation_cost_scale,
        renewable=renewable,
        type=row.type or "",
        energy_tax=policy.carbon_price * row.emission_rate - subsidy,
        ramp_up=_scaled(amount_of(row.ramp_up, size), scale),
        ramp_down=_scaled(amount_of(row.ramp_down, size), scale),
        ramp_up_growth=percentage(row.ramp_up) or 0.0,
        ramp_down_growth=percentage(row.ramp_down) or 0.0,
        initial_output=None if row.initial_output is None else row.initial_output * scale,
        expansion=_expansion(row, scale, years),
        commitment=Commitment(**{key: getattr(row, key) for key in COMMITMENT_COLUMNS}) if row.committable else None,
        **{key: getattr(row, key) for key in _COPIED},
    )
    paid = policy.precommitment_payment and unit.precommits
    return replace(unit, precommitment_payment=policy.precommitment_payment) if paid else unit


def _scaled(limit: float, scale: float) -> float:
    return limit if np.isinf(limit) else limit * scale


def store_of(row: StoreRow, bus: int, years: float) -> Unit:
    energy = row.duration * row.capacity
    final = row.final if row.final is not None else row.initial or 0.0
    expansion = _expansion(row, 1.0, years)
    if expansion:
        repaid = None if row.energy_overnight_cost is None else years * _annuity(row) * row.energy_overnight_cost
        expansion = replace(
            expansion,
            existing_energy=energy,
            energy_cost=row.energy_capital_cost if repaid is None else repaid,
            energy_overnight_cost=row.energy_overnight_cost or 0.0,
            least_energy=row.least_energy,
            min_duration=row.min_duration,
            max_duration=row.max_duration,
        )
    return Unit(
        row.name,
        row.agent,
        bus,
        min_output=0.0 - row.charge_share * row.capacity,
        capacity=row.capacity,
        type=row.type or "",
        storage=Storage(energy, final=final, **{key: getattr(row, key) for key in _STORAGE}),
        expansion=expansion,
    )


def _expansion(row: AssetRow, scale: float, years: float) -> Expansion | None:
    if not row.investable:
        return None
    least, most = (_scaled(mw, scale) for mw in row.capacity_range)
    overnight_cost = row.overnight_cost or 0.0
    upkeep = row.fixed_upkeep or 0.0
    yearly = _annuity(row) * overnight_cost + upkeep
    return Expansion(
        row.capacity * scale,
        years * yearly if row.capital_cost is None else row.capital_cost,
        least,
        most,
        overnight_cost=overnight_cost,
        upkeep=upkeep,
        lifetime=row.lifetime if row.overnight_cost is not None else None,
        discount_rate=row.discount_rate or 0.0,
        years=years,
    )


def _annuity(row: AssetRow) -> float:
    return annuity(row.discount_rate or 0.0, row.lifetime) if row.lifetime else 0.0


def years_of(hours: float) -> float:
    """A leap year, or 52 weeks, is a year too."""
    return 1.0 if abs(hours / HOURS_A_YEAR - 1) < 0.01 else hours / HOURS_A_YEAR


def demand_curve(row: LoadRow, bus: int, demand: Array, peak: float, price_floor: float) -> Fleet:
    """A load that takes `demand` at its reference price, on a straight line with its elasticity there.

    Where it has no demand that line would be vertical, so it bids below the price floor instead.
    """
    assert row.reference_price
    unit = Unit(row.name, row.agent, bus, min_output=0.0 - _DEMAND_MARGIN * (1 + row.elasticity) * max(peak, 0))
    demand = demand[:, None]
    present = demand > max(_LEAST_DEMAND * peak, 0)
    bid = np.where(present, row.choke_price, price_floor - row.reference_price)
    slope = row.reference_price / (row.elasticity * np.where(present, demand, np.inf))
    return Fleet((unit,), np.zeros(demand.shape), bid, slope / 2)


def reference_demand(row: LoadRow, fleet: Fleet) -> Array:
    """What a load with an elasticity takes at its reference price."""
    assert row.reference_price
    slope = 2 * fleet.quadratic_cost[..., fleet.names.index(row.name)]
    return row.reference_price / (row.elasticity * np.where(slope > 0, slope, np.inf))
