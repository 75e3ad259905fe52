"""A SolaraViz page on which agents learn to precommit. `marketsim viz` serves it."""

import json
import os
from typing import Any

import solara
from matplotlib.figure import Figure
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from marketsim.agents.model import MarketModel
from marketsim.api import Source
from marketsim.designs.base import NO_RISK_TRADING
from marketsim.experiments.examples import find_example
from marketsim.inputs.study import load_study


def page(study: Source | None = None, design: str | None = None) -> Any:
    """By default the example `learning`. Agents learn, unless the study gives them other behaviours."""
    loaded = load_study(study or find_example("learning").path)
    learners = None if loaded.simulation.choices(loaded.markets[0]) else "learner"

    class Shown(MarketModel):
        def __init__(self, cvar_weight: float = 0.5, tail_probability: float = 0.5, rng: Any = None) -> None:
            risk = {"default": {"cvar_weight": cvar_weight, "tail_probability": tail_probability}}
            super().__init__(loaded, design or NO_RISK_TRADING, rng=rng, behaviours=learners, risk=risk)

    sliders = {
        "cvar_weight": Slider("Weight on the worst days", 0.5, 0.0, 1.0, 0.05),
        "tail_probability": Slider("Share of days that are the worst", 0.5, 0.05, 1.0, 0.05),
    }
    name = f"marketsim: {loaded.name}"
    return SolaraViz(Shown(), components=[Precommitments], model_params=sliders, name=name, render_interval=20)


@solara.component
def Precommitments(model: MarketModel) -> None:
    update_counter.get()
    days = model.datacollector.get_model_vars_dataframe()
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(days.day, days.precommitment, label="The agents")
    axes.plot(days.day, days.equilibrium_precommitment, "--", label=f"The equilibrium of {model.label}")
    axes.set(xlabel="Day", ylabel="Precommitment, MW")
    axes.set_ylim(bottom=0, top=1.1 * axes.get_ylim()[1])
    axes.legend(loc="lower right")
    with solara.Column():
        solara.Text(_caption(model))
        solara.FigureMatplotlib(figure, format="png", dpi=130)


def _caption(model: MarketModel) -> str:
    today = model.today
    if not model.day:
        return "Press ▶ to play. After moving a slider, press Reset."
    if today["status"] != "solved":
        return f"Day {model.day} is {today['status']}, so it has no certified equilibrium."
    precommitted = f"the agents precommit {today['precommitment']:,.1f} MW"
    return f"Day {model.day}: {precommitted}, against {today['equilibrium_precommitment']:,.1f} MW in equilibrium."


@solara.component
def Page() -> Any:
    """What `solara run` shows. The command passes its arguments in the environment."""
    return solara.use_memo(lambda: page(*json.loads(os.environ.get("MARKETSIM_VIZ", "[]"))), [])
