"""Every attribute of PyPSA's components is modelled, has no effect on a dispatch, or belongs to a refused feature.

To model a feature, move its attributes to `modelled` with PyPSA's defaults, and read them where the component is added.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, nan
from typing import Any

import numpy as np

from marketsim.inputs.grids.grid import Feature

PYPSA_VERSION = (1, 4)  # whose attributes these are

Default = str | bool | float  # its type is the attribute's type
Values = Mapping[str, Any]

# Of the attributes that are read, those for which PyPSA takes a time series.
VARYING = {"p_set", "p_min_pu", "p_max_pu", "s_max_pu", "marginal_cost", "marginal_cost_quadratic", "efficiency"}
VARYING |= {"phase_shift", "ramp_limit_up", "ramp_limit_down", "start_up_cost", "shut_down_cost", "stand_by_cost"}
VARYING |= {"efficiency_store", "efficiency_dispatch", "standing_loss", "inflow", "spill_cost", "marginal_cost_storage"}
VARYING |= {"e_min_pu", "e_max_pu", "e_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"}

# Features that link snapshots. They are modelled unless the study ignores them.
RAMPS = Feature("ramping", "ramp limits")
COMMITMENT = Feature("commitment", "unit commitment")
EXPANSION = Feature("expansion", "capacity expansion")
STORAGE = {"storage_units": Feature("storage", "storage units"), "stores": Feature("storage", "stores")}

# A link has these for each end after its second.
FURTHER_BUS = re.compile(r"bus([2-9]|[1-9]\d+)")
_OF_FURTHER_END = re.compile(r"(bus|efficiency|delay|cyclic_delay|p)([2-9]|[1-9]\d+)")


@dataclass(frozen=True)
class Refusal:
    """The attributes of a feature: those that are `read` to see if it is `asked_for`, and its other `details`."""

    feature: Feature
    read: Mapping[str, Default]
    asked_for: Callable[[Values], Any]
    details: str = ""

    @property
    def names(self) -> list[str]:
        return [*self.read, *self.details.split()]


@dataclass(frozen=True)
class Attributes:
    """Those of one kind of component. `no_effect` holds labels, AC data and results."""

    modelled: Mapping[str, Default] = field(default_factory=dict)
    no_effect: str = ""
    refused: tuple[Refusal, ...] = ()

    @cached_property
    def defaults(self) -> dict[str, Default]:
        """Of all that is read."""
        defaults = dict(self.modelled)
        for refusal in self.refused:
            defaults |= refusal.read
        return defaults

    @cached_property
    def names(self) -> list[str]:
        refused = [name for refusal in self.refused for name in refusal.names]
        return ["name", *self.modelled, *self.no_effect.split(), *refused]

    def knows(self, name: str) -> bool:
        return name in self.names or (_FURTHER_ENDS in self.refused and bool(_OF_FURTHER_END.fullmatch(name)))


def limits_ramps(values: Values) -> bool:
    """A limit on starts or stops also holds a unit that is never off to a ramp of its whole size."""
    if np.isfinite(values["ramp_limit_up"]).any() or np.isfinite(values["ramp_limit_down"]).any():
        return True
    if values["committable"] or np.isnan([values["ramp_limit_start_up"], values["ramp_limit_shut_down"]]).all():
        return False
    widest = max(np.max(values["p_max_pu"]), 0) - min(np.min(values["p_min_pu"]), 0)
    return widest > 1 or not np.isnan(values["p_init"])


def _sizes(size: str) -> dict[str, Default]:
    return {f"{size}_extendable": False, f"{size}_opt": 0.0, f"{size}_set": nan, f"{size}_min": 0.0}


def _investable(size: str) -> dict[str, Default]:
    costs = {"capital_cost": 0.0, "overnight_cost": nan, "discount_rate": nan, "fom_cost": 0.0}
    return {size: 0.0, **_sizes(size), f"{size}_max": inf, f"{size}_mod": 0.0, **costs}


def _levels(cyclic: str, initial: str) -> dict[str, Default]:
    flags = dict.fromkeys([cyclic, f"{cyclic}_per_period", f"{initial}_per_period"], False)
    return {**flags, initial: 0.0, "standing_loss": 0.0}


def _expansion(size: str) -> Refusal:
    return Refusal(
        Feature("branch_expansion", "the expansion of lines, transformers and links"),
        _sizes(size),
        lambda values: values[f"{size}_extendable"],
        f"{size}_max {size}_mod capital_cost overnight_cost discount_rate fom_cost",
    )


def _if_given(what: str, names: str, default: float) -> Refusal:
    return Refusal(
        Feature("other", what),
        dict.fromkeys(names.split(), default),
        lambda values: any(not np.allclose(values[name], default, 0, 0, equal_nan=True) for name in names.split()),
    )


_RAMPING: dict[str, Default] = dict.fromkeys(["ramp_limit_up", "ramp_limit_down", "p_init"], nan)
_RAMPING |= {"ramp_limit_start_up": nan, "ramp_limit_shut_down": nan}
_COMMITTED: dict[str, Default] = dict.fromkeys(["start_up_cost", "shut_down_cost", "stand_by_cost"], 0.0)
_COMMITTED |= {"min_up_time": 0.0, "min_down_time": 0.0, "up_time_before": 1.0, "down_time_before": 0.0}
_LINK_COMMITMENT = Refusal(
    Feature("commitment", "the commitment of links"),
    {"committable": False},
    lambda values: values["committable"],
    " ".join(_COMMITTED),
)
_MAINTENANCE = Refusal(
    Feature("commitment", "maintenance scheduling"),
    {"maintainable": False},
    lambda values: values["maintainable"],
    "maintenance_duration maintenance_pu maintenance_events",
)
_LINK_RAMPS = Refusal(Feature("ramping", "ramp limits of links"), _RAMPING, limits_ramps)
_ENERGY_LIMITS = Refusal(
    Feature("constraints", "limits on energy"),
    {"e_sum_min": -inf, "e_sum_max": inf},
    lambda values: values["e_sum_min"] > -inf or values["e_sum_max"] < inf,
)
_FURTHER_ENDS = Refusal(
    Feature("multi_links", "links with more than two ends"),
    {},
    lambda values: any(bus for name, bus in values.items() if FURTHER_BUS.fullmatch(name)),
)
_DELAYS = Refusal(Feature("other", "delays on links"), {"delay": 0.0}, lambda values: values["delay"], "cyclic_delay")
_QUADRATIC_LINK_COSTS = _if_given("quadratic costs of links", "marginal_cost_quadratic", 0.0)
_STORAGE_COSTS = "marginal_cost_quadratic marginal_cost_storage"
_OPTIMISED_SHIFTS = Refusal(
    Feature("other", "optimised phase shifts"),
    {"phase_shift_min": 0.0, "phase_shift_max": 0.0},
    lambda values: values["phase_shift_min"] < values["phase_shift_max"],
)

_IN_SERVICE: dict[str, Default] = {"active": True, "build_year": 0.0, "lifetime": inf}
_INJECTING: dict[str, Default] = {"bus": "", "carrier": "", "sign": 1.0, **_IN_SERVICE}
_ENDS: dict[str, Default] = {"bus0": "", "bus1": ""}
_DISPATCHED: dict[str, Default] = {"p_nom": 0.0, "p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan}
_DISPATCHED |= {"efficiency": 1.0, "marginal_cost": 0.0}
_PASSIVE: dict[str, Default] = {"type": "", "x": 0.0, "r": 0.0, "s_nom": 0.0, "s_max_pu": 1.0}
_PASSIVE |= {"num_parallel": 1.0, "v_ang_max": inf}
_DISPATCH_RESULTS = (
    "p status start_up shut_down maintenance maintenance_start mu_upper mu_lower mu_p_set mu_ramp_limit_up "
    "mu_ramp_limit_down capital_cost_piecewise_opt marginal_cost_piecewise_opt"
)
_STORAGE_RESULTS = (
    "type q_set p q mu_upper mu_lower mu_energy_balance capital_cost_piecewise_opt marginal_cost_piecewise_opt"
)
_PASSIVE_RESULTS = "sub_network p0 q0 p1 q1 x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff mu_lower mu_upper"

ATTRIBUTES = {
    "buses": Attributes(
        {"v_nom": 1.0, "carrier": "AC"},
        "type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max control generator sub_network "
        "p q v_mag_pu v_ang marginal_price",
    ),
    # Relative growth binds only from one investment period to the next.
    "carriers": Attributes({"co2_emissions": 0.0, "max_growth": inf}, "color nice_name max_relative_growth"),
    "generators": Attributes(
        {**_INJECTING, **_DISPATCHED, **_investable("p_nom"), **_RAMPING, **_COMMITTED}
        | {"marginal_cost_quadratic": 0.0, "committable": False},
        f"control type q_set weight q {_DISPATCH_RESULTS}",
        (_MAINTENANCE, _ENERGY_LIMITS),
    ),
    "storage_units": Attributes(
        {**_INJECTING, **_investable("p_nom"), **_levels("cyclic_state_of_charge", "state_of_charge_initial")}
        | {"p_min_pu": -1.0, "p_max_pu": 1.0, "max_hours": 1.0, "marginal_cost": 0.0, "inflow": 0.0}
        | {"efficiency_store": 1.0, "efficiency_dispatch": 1.0},
        f"control p_dispatch p_store state_of_charge spill mu_state_of_charge_set {_STORAGE_RESULTS}",
        (
            _if_given("set points of storage units", "p_set p_dispatch_set p_store_set state_of_charge_set", nan),
            _if_given("storage units' quadratic, holding and spill costs", f"{_STORAGE_COSTS} spill_cost", 0.0),
        ),
    ),
    "stores": Attributes(
        {**_INJECTING, **_investable("e_nom"), **_levels("e_cyclic", "e_initial"), "e_min_pu": 0.0, "e_max_pu": 1.0},
        f"e {_STORAGE_RESULTS}",
        (
            _if_given("set points of stores", "p_set e_set", nan),
            _if_given("marginal costs of stores", f"{_STORAGE_COSTS} marginal_cost", 0.0),
        ),
    ),
    "loads": Attributes({"bus": "", "p_set": 0.0, "sign": -1.0, "active": True}, "carrier type q_set p q"),
    "links": Attributes(
        {**_ENDS, **_DISPATCHED, **_IN_SERVICE},
        f"type carrier length terrain_factor p0 p1 {_DISPATCH_RESULTS}",
        (
            _LINK_COMMITMENT,
            _MAINTENANCE,
            _LINK_RAMPS,
            _expansion("p_nom"),
            _FURTHER_ENDS,
            _DELAYS,
            _QUADRATIC_LINK_COSTS,
        ),
    ),
    "lines": Attributes(
        {**_ENDS, **_PASSIVE, "length": 0.0, "carrier": "", **_IN_SERVICE},
        f"g b terrain_factor v_ang_min v_nom capital_cost_piecewise_opt {_PASSIVE_RESULTS}",
        (_expansion("s_nom"),),
    ),
    "transformers": Attributes(
        {**_ENDS, **_PASSIVE, "tap_ratio": 1.0, "tap_position": 0.0, "phase_shift": 0.0, **_IN_SERVICE},
        f"model g b tap_side v_ang_min phase_shift_opt {_PASSIVE_RESULTS}",
        (_expansion("s_nom"), _OPTIMISED_SHIFTS),
    ),
    "line_types": Attributes(
        {"r_per_length": 0.0, "x_per_length": 0.0}, "f_nom c_per_length i_nom mounting cross_section references"
    ),
    "transformer_types": Attributes(
        dict.fromkeys(["s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"], 0.0),
        "f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    ),
}

# Components with all their attributes.
REFUSED_COMPONENTS = {
    "processes": Feature("multi_links", "processes"),
    "global_constraints": Feature("constraints", "global constraints"),
}

COMPONENTS = (*ATTRIBUTES, *REFUSED_COMPONENTS, "shunt_impedances")  # those whose tables are opened


def is_read_as_series(component: str, attribute: str) -> bool:
    can_vary = component in ATTRIBUTES and not component.endswith("_types")
    return can_vary and attribute in VARYING and attribute in ATTRIBUTES[component].defaults
