"""Classes that a program puts in a study. The study holds a name, and the class is found again by it."""

from itertools import count

PASSED: dict[str, type] = {}


def name_of(given: type) -> str:
    """`module:Class`, with a number if a notebook or a function has made another class of that name."""
    plain = f"{given.__module__}:{given.__name__}"
    names = (f"{plain}_{number}" if number > 1 else plain for number in count(1))
    return next(name for name in names if PASSED.setdefault(name, given) is given)
