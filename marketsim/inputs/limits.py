"""Limits on the size of inputs, well above real use. docs/limits.md states them."""

import os

from marketsim.inputs.errors import Place

STUDY_BYTES = 20 * 10**6
DATA_BYTES = 250 * 10**6
YAML_DEPTH = 40
YAML_VALUES = 2 * 10**6
PERIODS = 10**5
REDUCIBLE_SCENARIOS = 20_000
NAME_LENGTH = 200
MAGNITUDE = 1e15

MEMORY_VARIABLE = "MARKETSIM_MEMORY_GB"
MEMORY_GB = 32.0
_BYTES_TO_CLEAR, _BYTES_TO_KEEP = 200, 32  # for each bus, line, unit and load, in each scenario
_BYTES_TO_CLEAR_LINKED = 2000  # and in each period
_BYTES_FOR_A_PAIR = 40  # of precommitments over linked periods, and of one unit's periods in each scenario
_MOST_PAIRED = 15_000, 200  # precommitments and periods: the engine pairs no more
_MEMORY_FOR_EACH_BYTE = 20


def check_bytes(size: int, limit: int, place: Place) -> None:
    if size > limit:
        raise place.error(
            f"the file holds {size / 1e6:,.0f} MB, above the limit of {limit / 1e6:,.0f} MB. Reading it would need "
            f"about {size * _MEMORY_FOR_EACH_BYTE / 1e9:,.1f} GB of memory. Split it, or keep only what the study uses."
        )


def check_problem_size(
    components: int, scenarios: int, periods: int, place: Place, linked: bool = False, precommitting: int = 0
) -> None:
    """Periods are cleared one at a time unless they are linked, and the results of all of them are kept.

    `precommitting` counts the units that precommit over linked periods.
    """
    clearing = _BYTES_TO_CLEAR_LINKED * periods if linked else _BYTES_TO_CLEAR
    decisions, span = map(min, (precommitting * periods, periods), _MOST_PAIRED)
    pairs = decisions**2 + decisions * span * scenarios
    needed = (components * scenarios * (clearing + _BYTES_TO_KEEP * periods) + _BYTES_FOR_A_PAIR * pairs) / 1e9
    if needed > (limit := _memory_limit()):
        raise place.error(
            f"{scenarios:,} scenarios of {components:,} buses, lines, units and loads in {periods:,} "
            f"{'linked ' * linked}period(s) would "
            f"need about {needed:,.0f} GB of memory, above the limit of {limit:g} GB. Use fewer scenarios or periods, "
            f"or raise the limit with the environment variable {MEMORY_VARIABLE}."
        )
    if periods > PERIODS:
        raise place.error(f"{periods:,} periods are above the limit of {PERIODS:,}. Split the study.")


def _memory_limit() -> float:
    try:
        return float(os.environ.get(MEMORY_VARIABLE, MEMORY_GB))
    except ValueError:
        raise Place(MEMORY_VARIABLE).error("must be a number of gigabytes, such as 64.") from None
