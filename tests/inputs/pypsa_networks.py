"""Small PyPSA networks, drawn at random, and their comparison with PyPSA's own optimisation.

Each function of FEATURES adds one feature to a network. To compare a newly modelled one, add its function there.
Figures are drawn from intervals, and every bus has a load, a backstop and an outlet, so prices exist and are unique.
"""

import numpy as np
import pandas as pd
import pypsa
import pytest

import marketsim

SNAPSHOTS = 4
RING = ["a", "1", "NA", "b, east"]  # names that a reader of tables could mistake


def triangle():
    """Line `ac` holds `cheap` to 90 of the 180 MW: the cost is 900 + 4,500, and the prices are 10, 30 and 50."""
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c"], v_nom=220)
    n.add("Line", ["ab", "bc", "ac"], bus0=["a", "b", "a"], bus1=["b", "c", "c"], x=10, r=[1, 1, 4], s_nom=200)
    n.lines.loc["ac", "s_nom"] = 60
    n.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=400, marginal_cost=[10, 50])
    n.add("Load", "city", bus="c", p_set=180)
    return n


class Draw:
    """A ring of buses with a chord, to which features are added."""

    def __init__(self, seed, linked=False):
        self.rng = np.random.default_rng(seed)
        self.network = pypsa.Network()
        self.linked = linked
        self.network.set_snapshots(_snapshots(seed, linked))
        self.ignore = []
        for name in RING:
            self.add_bus(name, v_nom=380)
        for position, name in enumerate(RING):
            self.add_line(name, name, RING[position - 1])
        self.add_line("chord", RING[0], RING[2])
        for name in ("0", "None", "coal"):
            self.add_generator(name)

    def chance(self, probability=0.5):
        return self.rng.random() < probability

    def between(self, low, high):
        return self.rng.uniform(low, high)

    def varying(self, low, high):
        """A figure, or a series."""
        if self.chance():
            return self.between(low, high)
        return pd.Series(self.rng.uniform(low, high, SNAPSHOTS), self.network.snapshots)

    def floor(self, low, high):
        """Linked periods share a least output."""
        return self.between(low, high) if self.linked else self.varying(low, high)

    def buses(self, count=2):
        return self.rng.choice(RING, count, replace=False).tolist()

    def add_bus(self, name, **attributes):
        n = self.network
        n.add("Bus", name, **attributes)
        n.add("Load", name, bus=name, p_set=self.varying(20, 120))
        n.add("Generator", f"backstop {name}", bus=name, p_nom=2000, marginal_cost=self.between(150, 300))
        n.add("Generator", f"outlet {name}", bus=name, p_nom=2000, sign=-1, marginal_cost=self.between(20, 40))

    def add_line(self, name, *ends, **attributes):
        bus0, bus1 = ends or self.buses()
        usual = {"x": self.between(100, 400), "r": self.between(5, 50), "s_nom": self.between(30, 120)}
        self.network.add("Line", name, bus0=bus0, bus1=bus1, **usual | attributes)

    def add_link(self, name, **attributes):
        bus0, bus1 = self.buses()
        usual = {"bus0": bus0, "bus1": bus1, "p_nom": self.between(10, 40), "marginal_cost": self.between(0.1, 3)}
        self.network.add("Link", name, **usual | attributes)

    def add_generator(self, name, **attributes):
        usual = {"bus": self.buses(1)[0], "p_nom": self.between(40, 150), "marginal_cost": self.varying(5, 90)}
        self.network.add("Generator", name, **usual | attributes)


def _snapshots(seed, linked):
    hours = pd.date_range("2031-05-01", periods=SNAPSHOTS, freq="h")
    levels = [[2045], hours] if linked else [[2030, 2045], hours[: SNAPSHOTS // 2]]
    periods = pd.MultiIndex.from_product(levels, names=["period", "timestep"])
    return [hours, periods, pd.Index([3, 1, 2, 0]), pd.Index(["night", "dawn", "noon", "dusk"])][seed % 4]


def ranges(draw):
    draw.add_generator("wind", p_max_pu=draw.varying(0.3, 1.2), p_min_pu=draw.floor(0, 0.3))
    draw.add_generator("trader", p_min_pu=draw.floor(-1, -0.2))
    draw.add_line("derated", s_max_pu=draw.between(0.2, 0.8))


def set_points(draw):
    draw.add_generator("fixed", p_set=draw.floor(5, 35))
    if not draw.linked:
        draw.add_generator("partly fixed", p_set=pd.Series([10, np.nan, 0, np.nan], draw.network.snapshots))
    draw.add_link("scheduled", p_set=draw.between(1, 9))


def signs(draw):
    draw.add_generator("in kW", sign=1e-3, p_nom=5e4, marginal_cost=draw.varying(0.01, 0.06))
    draw.add_generator("pump", sign=-2, p_nom=15, p_max_pu=draw.floor(0.5, 1), marginal_cost=draw.varying(-200, -20))
    draw.network.add("Load", "rooftop", bus=draw.buses(1)[0], sign=0.5, p_set=draw.varying(5, 30))


def quadratic_costs(draw):
    draw.add_generator("steam", marginal_cost_quadratic=draw.varying(0.05, 0.5))


def fuels(draw):
    draw.network.add("Carrier", "gas", co2_emissions=draw.between(0.1, 0.4))
    draw.add_generator("turbine", carrier="gas", efficiency=draw.between(0.3, 0.6))


def links(draw):
    draw.add_link("cable", efficiency=draw.between(0.7, 1), p_max_pu=draw.between(0.5, 1))
    draw.add_link("both ways", p_min_pu=draw.between(-1, -0.3))
    draw.add_link("drain", efficiency=draw.between(-0.5, 0), marginal_cost=draw.between(-150, -20))
    draw.add_bus("heat", carrier="heat")
    draw.add_link("heat pump", bus1="heat", efficiency=draw.between(2, 4))


def infinite_sizes(draw):
    shares = pd.Series([1, 0, 0.5, 1], draw.network.snapshots)
    draw.add_generator("imports", p_nom=np.inf, p_max_pu=shares, marginal_cost=draw.varying(60, 120))
    draw.add_generator("exports", p_nom=np.inf, p_min_pu=-1, p_max_pu=0, marginal_cost=draw.varying(20, 55))
    draw.add_line("copper", s_nom=np.inf)
    draw.add_link("pipe", p_nom=np.inf, efficiency=draw.between(0.5, 0.9))


def transformers(draw):
    n = draw.network
    draw.add_bus("low", v_nom=110)
    first, second = draw.buses()
    shift = {"phase_shift": draw.between(-2, 2), "v_ang_max": draw.between(4, 8), "tap_ratio": draw.between(0.9, 1.1)}
    n.add("Transformer", "a", bus0=first, bus1="low", x=draw.between(0.1, 0.2), r=0.01, s_nom=90, **shift)
    n.add("Transformer", "up", bus0="low", bus1=second, x=draw.between(0.1, 0.2), s_nom=80, s_max_pu=0.7)
    draw.add_line("from low", "low", first, x=draw.between(10, 30))


def standard_types(draw):
    n = draw.network
    line = {"length": draw.between(500, 900), "num_parallel": draw.between(0.5, 2)}
    draw.add_line("typed", type="Al/St 240/40 4-bundle 380.0", **line)
    n.add("LineType", "own line", x_per_length=draw.between(0.2, 0.4), r_per_length=0.05)
    draw.add_line("own", type="own line", **line)
    own = {"s_nom": 70, "vsc": 14, "vscr": 3, "phase_shift": 1, "tap_neutral": 1, "tap_step": 2}
    n.add("TransformerType", "own transformer", **own)
    for kind in ("160 MVA 380/110 kV", "own transformer"):
        bus0, bus1 = draw.buses()
        ignored = {"x": 0.5, "s_nom": 5, "phase_shift": 20, "tap_ratio": 2}
        used = {"tap_position": int(draw.rng.integers(-5, 6)), "num_parallel": draw.between(0.5, 1.5)}
        n.add("Transformer", kind, bus0=bus0, bus1=bus1, type=kind, **ignored, **used)


def angle_limits(draw):
    draw.add_line("stiff", v_ang_max=draw.between(2, 4))
    draw.add_line("not AC", v_ang_max=0.1, carrier="other")


def direct_current(draw):
    poles = ["dc1", "dc2", "dc3"]
    for name in poles:
        draw.add_bus(name, carrier="DC", v_nom=400)
    for position, name in enumerate(poles):
        draw.add_line(name, name, poles[position - 1], s_nom=draw.between(15, 50), v_ang_max=0.1)
    draw.add_link("converter", bus1="dc1", p_nom=200)


def out_of_service(draw):
    n = draw.network
    draw.add_generator("mothballed", active=False, marginal_cost=0, committable=True)
    draw.add_line("switched out", active=False)
    draw.add_link("unplugged", active=False)
    n.add("Transformer", "spare", bus0=RING[0], bus1=RING[1], x=0.1, s_nom=100, active=False)
    n.add("Load", "closed", bus=RING[0], p_set=50, active=False)
    n.add("StorageUnit", "planned", bus=RING[0], p_nom=50, active=False)


def lifetimes(draw):
    """They count only where there are investment periods."""
    draw.add_generator("new", build_year=2045, lifetime=30, marginal_cost=1, p_min_pu=0.2)
    draw.add_generator("old", build_year=2000, lifetime=45, marginal_cost=2)
    draw.add_line("gone", build_year=1950, lifetime=50)
    draw.add_link("far off", build_year=2070, lifetime=40)
    draw.network.add("Transformer", "gone", bus0="a", bus1="1", x=0.1, s_nom=50, build_year=1950, lifetime=50)


def weightings(draw):
    for column in draw.network.snapshot_weightings:
        draw.network.snapshot_weightings[column] = draw.rng.uniform(0.5, 3, SNAPSHOTS)


def even_weightings(draw, columns):
    weightings = draw.network.snapshot_weightings
    weightings[columns] = weightings[columns].iloc[0].to_numpy()


def storage_units(draw):
    def add(name, **attributes):
        usual = {"bus": draw.buses(1)[0], "p_nom": draw.between(10, 40), "max_hours": draw.between(0.5, 4)}
        usual |= {"efficiency_store": draw.between(0.7, 1), "efficiency_dispatch": draw.between(0.7, 1)}
        draw.network.add("StorageUnit", name, **usual | attributes)

    cyclic = {"cyclic_state_of_charge": True, "state_of_charge_initial": 3}
    add("battery", standing_loss=draw.between(0, 0.05), marginal_cost=draw.varying(0, 3), carrier="cells", **cyclic)
    add("dam", p_min_pu=0, p_max_pu=draw.between(0.5, 1), inflow=draw.varying(0, 40), state_of_charge_initial=4)
    add("pumped", p_min_pu=-draw.between(0.2, 0.8), standing_loss=0.02, state_of_charge_initial=2, sign=2)
    add("full", p_nom=10, max_hours=2, state_of_charge_initial=20, standing_loss=0.1)
    add("each period", cyclic_state_of_charge_per_period=True, build_year=2040, lifetime=20)
    add("each start", state_of_charge_initial_per_period=True, **cyclic)


def stores(draw):
    def add(name, **attributes):
        draw.network.add("Store", name, **{"bus": draw.buses(1)[0], "e_nom": draw.between(20, 60)} | attributes)

    add("tank", e_cyclic=True, standing_loss=draw.between(0, 0.1), carrier="water", build_year=2040, lifetime=20)
    add("heap", e_min_pu=draw.between(-0.3, 0.2), e_max_pu=draw.between(0.8, 1), e_initial=15, sign=0.5)
    add("each period", e_cyclic_per_period=True)
    add("each start", e_initial_per_period=True, e_cyclic=True, e_initial=5)
    add("idle", active=False)


def ramp_limits(draw):
    even_weightings(draw, ["stores"])
    up, down = draw.rng.uniform(0.05, 0.3, 2)
    draw.add_generator("slow", ramp_limit_up=up, ramp_limit_down=down, p_init=draw.between(0, 40))
    draw.add_generator("slow to rise", ramp_limit_up=draw.between(0.05, 0.3), p_max_pu=draw.varying(0.5, 1))
    draw.add_generator(
        "slow pump", sign=-2, p_nom=20, marginal_cost=draw.varying(-250, -50), ramp_limit_up=up, p_init=2
    )
    draw.add_generator("swinging", p_min_pu=-1, ramp_limit_start_up=0.5, ramp_limit_shut_down=0.5)


def expansion(draw):
    even_weightings(draw, ["stores"])
    n = draw.network

    def cost():
        overnight = {"overnight_cost": draw.between(1e5, 8e5), "discount_rate": draw.between(0, 0.1)}
        return (
            overnight | {"lifetime": 25, "build_year": 2040}
            if draw.chance()
            else {"capital_cost": draw.between(20, 150)}
        )

    new = {"p_nom_extendable": True, "fom_cost": draw.between(0, 10)}
    draw.add_generator("solar", p_nom=0, p_nom_max=900, p_max_pu=draw.varying(0.1, 1), marginal_cost=1, **new, **cost())
    draw.add_generator("retiring", p_nom_min=10, p_nom_max=160, ramp_limit_up=0.2, sign=0.5, **new, **cost())
    draw.add_generator("ordered", p_nom_set=draw.between(5, 30), **new, overnight_cost=1e5, discount_rate=0.05)
    for kind, size in (("StorageUnit", "p_nom"), ("Store", "e_nom")):
        own = {"max_hours": 2, "p_max_pu": 0.8, "efficiency_store": 0.9} if kind == "StorageUnit" else {"e_max_pu": 0.9}
        own |= {"bus": draw.buses(1)[0], f"{size}_extendable": True, "fom_cost": 1}
        bounds = {size: 5, f"{size}_min": 2, f"{size}_max": draw.between(20, 90)}
        n.add(kind, f"new {kind}", capital_cost=draw.between(2, 30), **own, **bounds)
        n.add(kind, f"set {kind}", overnight_cost=1e5, discount_rate=0, lifetime=3000, **own, **{f"{size}_set": 7})
        n.add(kind, f"fixed {kind}", bus=own["bus"], **{size: 3, f"{size}_mod": 2})


def commitment(draw):
    even_weightings(draw, ["stores", "objective"])
    for name in ("first", "second", "third"):
        up, down, before = (int(count) for count in draw.rng.integers(0, 4, 3))
        history = {"up_time_before": before} if draw.chance() else {"up_time_before": 0, "down_time_before": before}
        costs = {"start_up_cost": draw.between(0, 2000), "stand_by_cost": draw.between(0, 500)}
        own = {"p_min_pu": draw.between(0.4, 0.6), "min_up_time": up, "min_down_time": down, **history, **costs}
        if name == "second":
            own |= {"ramp_limit_up": 0.3, "ramp_limit_down": 0.35, "p_nom": 100, "p_init": draw.between(60, 100)}
            own |= {"ramp_limit_start_up": 0.65, "ramp_limit_shut_down": 0.7}
        if name == "third":
            own["p_max_pu"] = draw.varying(0.7, 1)
        draw.add_generator(name, committable=True, marginal_cost=draw.varying(20, 250), **own)


def scenarios(draw):
    n = draw.network
    first = draw.between(0.1, 0.4)
    n.generators["control"] = "PQ"  # PyPSA fails on a PV generator in a network with scenarios
    n.set_scenarios({"dry": first, "mild": 0.5, "cold": 0.5 - first})
    for frame in (n.loads_t.p_set, n.generators_t.marginal_cost, n.storage_units_t.inflow):
        frame *= draw.rng.uniform(0.6, 1.4, frame.shape)
    for column in n.generators_t.p_max_pu:
        if column[1] in ("solar", "slow to rise"):
            n.generators_t.p_max_pu[column] *= draw.between(0.8, 1)
    n.generators.loc[("dry", "coal"), "p_nom"] *= 0.5
    n.generators.loc[("cold", "backstop a"), "marginal_cost"] *= 1.5
    n.generators.loc["cold", "capital_cost"] = 1.2 * n.generators.loc["cold", "capital_cost"].to_numpy()


def what_has_no_effect(draw):
    """Labels, AC data, the user's own columns, and the details of features that are switched off."""
    n = draw.network
    costs = {"capital_cost": 90, "fom_cost": 4}
    idle = {"p_nom_min": 1, "p_nom_max": 2, "p_nom_mod": 7, "start_up_cost": 80, "shut_down_cost": 70, **costs}
    idle |= {"stand_by_cost": 9, "min_up_time": 3, "min_down_time": 2, "up_time_before": 0, "down_time_before": 1}
    idle |= {"maintenance_duration": 2, "maintenance_pu": 0.5, "maintenance_events": 2, "ramp_limit_start_up": 0.1}
    draw.add_generator("plain", control="PV", type="any", q_set=draw.varying(1, 9), weight=3, **idle)
    draw.add_link("plain", type="any", carrier="DC", length=50, terrain_factor=2, cyclic_delay=False, **idle)
    ac = {"g": 1e-4, "b": 1e-3, "v_ang_min": -0.1, "s_nom_min": 1, "s_nom_max": 2, "num_parallel": 3, **costs}
    draw.add_line("untyped", length=70, terrain_factor=2, **ac)
    n.add("Transformer", "pi", bus0="a", bus1="NA", x=0.1, s_nom=60, model="pi", tap_side=1, tap_position=4, **ac)
    n.add("Transformer", "t", bus0="1", bus1="NA", x=0.1, s_nom=60, g=0.1, b=0.5)
    voltages = {"v_mag_pu_set": 1.05, "v_mag_pu_min": 0.9, "v_mag_pu_max": 1.1}
    draw.add_bus("alone", type="any", x=3, y=50, unit="kW", location="far", **voltages)
    n.add("Load", "reactive", bus="a", p_set=3, q_set=draw.varying(1, 9), type="any", carrier="any")
    n.add("ShuntImpedance", "shunt", bus="a", g=1e-3, b=1e-3)
    n.add("Carrier", "any", color="red", nice_name="Any", max_growth=1, max_relative_growth=0.1)
    n.generators["Marginal Cost"] = 1.0
    n.lines["X"] = 1.0


FEATURES = [
    ranges,
    set_points,
    signs,
    quadratic_costs,
    fuels,
    links,
    infinite_sizes,
    transformers,
    standard_types,
    angle_limits,
    direct_current,
    out_of_service,
    lifetimes,
    weightings,
    what_has_no_effect,
]
LINKING = [storage_units, stores, ramp_limits, expansion]


def drawn(seed, *linking, without=()):
    """Seed 1 has every feature, and the others about half. Those in `linking` are always there."""
    draw = Draw(seed, linked=bool(linking))
    for add in FEATURES + LINKING * bool(linking):
        if (draw.chance() or seed == 1 or add in linking) and add not in without:
            add(draw)
    for add in linking:
        if add not in LINKING:
            add(draw)
    return draw


def export(network, form, folder):
    """Returns the study's `system` section."""
    path = folder / ("network" if form == "csv" else "network.nc")
    (network.export_to_csv_folder if form == "csv" else network.export_to_netcdf)(path)
    return {"pypsa": str(path)}


def optimise(network):
    """HiGHS's default regularisation of a quadratic programme would add $5/MWh to a generator that is given in kW."""
    options = {"log_to_console": False, "solver_options": {"qp_regularization_value": 1e-12, "mip_rel_gap": 0}}
    status = network.optimize(multi_investment_periods=network.has_periods, **options)
    assert status == ("ok", "optimal"), status


def assert_agrees(system, optimised):
    run = marketsim.run({"system": system})
    assert run.solved
    weights = optimised.snapshot_weightings.objective.to_numpy()
    assert run.summary.objective @ weights == pytest.approx(optimised.objective, rel=1e-6, abs=1e-2)
    expected = optimised.buses_t.marginal_price
    prices = run.table(run.labels[0], "prices")[expected.columns]
    assert prices.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4, abs=1e-2)


def assert_agrees_when_linked(study, optimised, prices=True):
    run = marketsim.run({"market": {"voll": 1e4}, "designs": ["stochastic"], **study})
    assert run.solved
    assert run.summary.objective.item() == pytest.approx(optimised.objective, rel=1e-6, abs=1e-2)
    if prices:
        expected = optimised.buses_t.marginal_price
        found = run.table(run.labels[0], "prices")[expected.columns]
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4, abs=1e-2)
    return run
