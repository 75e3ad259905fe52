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

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.network = pypsa.Network()
        self.network.set_snapshots(_snapshots(seed))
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


def _snapshots(seed):
    hours = pd.date_range("2031-05-01", periods=SNAPSHOTS, freq="h")
    periods = pd.MultiIndex.from_product([[2030, 2045], hours[: SNAPSHOTS // 2]], names=["period", "timestep"])
    return [hours, periods, pd.Index([3, 1, 2, 0]), pd.Index(["night", "dawn", "noon", "dusk"])][seed % 4]


def ranges(draw):
    draw.add_generator("wind", p_max_pu=draw.varying(0.3, 1.2), p_min_pu=draw.varying(0, 0.3))
    draw.add_generator("trader", p_min_pu=draw.varying(-1, -0.2))
    draw.add_line("derated", s_max_pu=draw.between(0.2, 0.8))


def set_points(draw):
    draw.add_generator("fixed", p_set=draw.varying(5, 35))
    draw.add_generator("partly fixed", p_set=pd.Series([10, np.nan, 0, np.nan], draw.network.snapshots))
    draw.add_link("scheduled", p_set=draw.between(1, 9))


def signs(draw):
    draw.add_generator("in kW", sign=1e-3, p_nom=5e4, marginal_cost=draw.varying(0.01, 0.06))
    draw.add_generator("pump", sign=-2, p_nom=15, p_max_pu=draw.varying(0.5, 1), marginal_cost=draw.varying(-200, -20))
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


def drawn(seed):
    """Seed 1 has every feature, and the others about half."""
    draw = Draw(seed)
    for add in FEATURES:
        if draw.chance() or seed == 1:
            add(draw)
    return draw


def export(network, form, folder):
    """Returns the study's `system` section."""
    path = folder / ("network" if form == "csv" else "network.nc")
    (network.export_to_csv_folder if form == "csv" else network.export_to_netcdf)(path)
    return {"pypsa": str(path)}


def optimise(network):
    """HiGHS's default regularisation of a quadratic programme would add $5/MWh to a generator that is given in kW."""
    options = {"log_to_console": False, "solver_options": {"qp_regularization_value": 1e-12}}
    status = network.optimize(multi_investment_periods=network.has_periods, **options)
    assert status == ("ok", "optimal")


def assert_agrees(system, optimised):
    run = marketsim.run({"system": system})
    assert run.solved
    weights = optimised.snapshot_weightings.objective.to_numpy()
    assert run.summary.objective @ weights == pytest.approx(optimised.objective, rel=1e-6, abs=1e-2)
    expected = optimised.buses_t.marginal_price
    prices = run.table(run.labels[0], "prices")[expected.columns]
    assert prices.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4, abs=1e-2)
