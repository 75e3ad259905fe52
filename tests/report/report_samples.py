"""Small studies whose results are known by hand, and ways to read the report of each."""

from collections import Counter
from functools import cache
from html.parser import HTMLParser
from io import StringIO

from rich.console import Console

import marketsim
from marketsim.report.api import print_comparison

# Net demand is 55, 65, ... 145 MW. The planner precommits its 23/32 quantile, 125 MW, and the averse firms two thirds
# of that ratio, 95 MW. With risk trading they precommit 135 MW. Energy costs $2,500/h, and deviations a further
# $321/h, $435/h and $347/h.
FIRM = {"capacity": 90, "cost": 25, "up_cost": 23, "down_cost": 9}
WINDS = range(5, 100, 10)
DUOPOLY = {
    "name": "duopoly",
    "system": {
        "units": [{"name": "east", **FIRM}, {"name": "west", **FIRM}, {"name": "wind", "capacity": 100}],
        "loads": [{"name": "city", "demand": 150}],
    },
    "uncertainty": {"scenarios": [{"wind": wind} for wind in WINDS]},
    "market": {"voll": 1000},
    "risk": {"default": {"cvar_weight": 0.5, "tail_probability": 0.5}},
    "designs": ["perfect_foresight", "two_settlement", "stochastic", "raeq_newsvendor", "raeq", "risk_trading"],
}

# Two like lines of 40 MW join a unit at $10 to a load of 100 MW and a unit at $30. They carry 80 MW, for $1,400/h, and
# only 44 MW, for $2,120/h, if either must stay within 1.1 times its limit without the other.
CORRIDOR = {
    "name": "corridor",
    "system": {
        "lines": [{"name": name, "from": "north", "to": "south", "reactance": 0.1, "limit": 40} for name in "ab"],
        "units": [
            {"name": "cheap", "bus": "north", "capacity": 200, "cost": 10, "emission_rate": 1},
            {"name": "dear", "bus": "south", "capacity": 200, "cost": 30},
            {"name": "wind", "bus": "south", "capacity": 40},
        ],
        "loads": [{"name": "city", "bus": "south", "demand": 120}],
    },
    "uncertainty": {"scenarios": [{"wind": wind} for wind in range(9, 32, 2)]},
    "designs": [
        *("dispatch", "preventive_sced", "corrective_sced", "risk_sced", "risk_lmp", "risk_lmp_sced"),
        "reliability_pricing",
    ],
}

MARKUP = '</svg><img src=x onerror="alert(1)">'
FORMULA, TEX, STYLED, LONG = "=SUM(A1)", "北京 $\\frac{ 5% #1", "[bold]acme[/] & Co", "_very long name " * 6 + "2"
ODD_NAMES = {
    "name": "odd",
    "description": "<script>alert(1)</script>",
    "system": {
        "lines": [{"name": "@line", "from": "<b>", "to": TEX, "reactance": 0.1, "limit": 60}],
        "units": [
            {"name": FORMULA, "owner": STYLED, "bus": "<b>", **FIRM},
            {"name": LONG, "owner": MARKUP, "bus": TEX, **FIRM},
            {"name": "NA", "bus": "<b>", "capacity": 100},
        ],
        "loads": [{"name": "-city", "bus": TEX, "demand": 140}],
    },
    "uncertainty": {"scenarios": [{"NA": wind} for wind in WINDS]},
    "risk": DUOPOLY["risk"],
    "designs": ["stochastic", {"design": "raeq_newsvendor", "label": "a $1$ & [red] label that is too long to fit"}],
}

# Gérard, Leclère and Philpott's market, which has three equilibria. The middle one is unstable.
SEVERAL = {
    "name": "several",
    "system": {
        "units": [
            {"name": "early", "owner": "firm", "capacity": 10, "quadratic_cost": 5.75, "max_up": 0, "max_down": 0},
            {"name": "late", "owner": "firm", "capacity": 10},
            {"name": "demand", "owner": "consumers", "min_output": -10, "capacity": 0},
        ]
    },
    "uncertainty": {
        "scenarios": [
            {"late.quadratic_cost": 0.5, "demand.cost": 4, "demand.quadratic_cost": 1},
            {"late.quadratic_cost": 1.75, "demand.cost": 9.6, "demand.quadratic_cost": 5},
        ]
    },
    "market": {"voll": 1000, "price_floor": 0},
    "risk": DUOPOLY["risk"],
    "designs": [{"design": "raeq", "starts": 20}],
}

# Without risk aversion its problem is strictly convex, and has one solution.
CONVEX = SEVERAL | {"risk": {}, "designs": [{"design": "raeq", "starts": 3}]}

# With two scenarios, one forward spans all risk.
HEDGED = DUOPOLY | {
    "uncertainty": {"scenarios": [{"wind": 20}, {"wind": 80}]},
    "designs": [{"design": "contracts", "contracts": [{"name": "base", "kind": "forward", "limit": 1000}]}],
}
DAY = DUOPOLY | {
    "uncertainty": {
        "scenarios": [
            {"period": period, "wind": wind * share}
            for period, share in (("night", 0.5), ("noon", 1))
            for wind in WINDS
        ]
    },
    "designs": ["stochastic", "raeq_newsvendor"],
}
AVERSION = DUOPOLY | {
    "designs": ["raeq_newsvendor", "risk_trading"],
    "sweep": {"risk.default.cvar_weight": [0, 0.25, 0.5], "policy.demand_scale": [0.9, 1]},
}
CARBON = CORRIDOR | {"designs": ["dispatch"], "sweep": {"variants": {"tax": {"policy.carbon_price": 25}}}}
LEARNERS = DUOPOLY | {"designs": ["stochastic"], "simulation": {"behaviours": {"east": "learner", "west": "strategic"}}}

_MAKERS = {
    "run": lambda: marketsim.run(DUOPOLY),
    "operator": lambda: marketsim.run(CORRIDOR),
    "odd": lambda: marketsim.run(ODD_NAMES),
    "hedged": lambda: marketsim.run(HEDGED),
    "day": lambda: marketsim.run(DAY),
    "large": lambda: marketsim.run("pglib:case2000_goc"),
    "sweep": lambda: marketsim.sweep(AVERSION, workers=1),
    "variants": lambda: marketsim.sweep(CARBON, workers=1),
    "simulation": lambda: marketsim.simulate(DUOPOLY, 60, designs=["stochastic", "raeq", "risk_trading"]),
    "learning": lambda: marketsim.simulate(LEARNERS, 40),
}
SAMPLES = list(_MAKERS)


@cache
def sample(name):
    return _MAKERS[name]()


def terminal(results, width=80):
    screen = StringIO()
    print_comparison(results, Console(file=screen, width=width))
    return screen.getvalue()


def said(results):
    """What the terminal says, without its line breaks."""
    return " ".join(terminal(results).split())


class Page(HTMLParser):
    """A page as a browser would parse it."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts, self._tag = Counter(), [], {}, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self._tag = self._tag if tag == "span" else tag
        self.tags[tag] += 1
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self._tag, []).append(data.strip())

    @property
    def findings(self):
        return " ".join(self.texts["li"])

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]
