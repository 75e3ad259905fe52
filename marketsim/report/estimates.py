"""Figures that depend on which scenarios were drawn, and how a sentence states them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from marketsim.inputs.study import Study
from marketsim.report.distributions import mean_and_margin
from marketsim.report.document import Finding
from marketsim.report.wording import compared, count, percent

Writer = Callable[[float], str]

_MOST_DEVIATIONS = 3  # Student's interval from two to four samples would leave nothing clear
_UNIT = re.compile(r"(?<=[0-9M])[ /][^0-9]*$")


class Estimate(NamedTuple):
    """A figure, or an array of them, with the ends of its range. They equal it where there is no range."""

    value: Any
    low: Any
    high: Any
    firm: Any  # whether it is far enough from zero for its spread
    tied: Any = False  # whether equally good results could make it zero

    @staticmethod
    def of(samples: ArrayLike) -> "Estimate":
        """Samples lie along the last axis, the study's own first. One that is not solved is NaN.

        A few samples often agree by chance, so it is firm only if zero is outside the 95% interval of a new one.
        """
        values = np.asarray(samples, float)
        own = values[..., 0][()]
        low = np.minimum(own, np.fmin.reduce(values, axis=-1))
        high = np.maximum(own, np.fmax.reduce(values, axis=-1))
        mean, margin = mean_and_margin(values)
        size = np.isfinite(values).sum(axis=-1)
        deviation = np.sqrt(np.nansum((values - mean[..., None]) ** 2, axis=-1) / np.maximum(size - 1, 1))
        reach = np.fmin(margin * np.sqrt(size + 1), _MOST_DEVIATIONS * deviation)
        return Estimate(own, low, high, np.abs(mean) > reach)

    @staticmethod
    def of_mean(samples: ArrayLike) -> "Estimate":
        """The mean over the last axis, with its 95% interval."""
        mean, margin = mean_and_margin(np.asarray(samples, float))
        reach = np.nan_to_num(margin)
        return Estimate(mean, mean - reach, mean + reach, np.abs(mean) > reach)

    @staticmethod
    def between(value: float, low: float, high: float) -> "Estimate":
        """From a stored interval. Where that is missing, no difference is clear."""
        if np.isnan(high - low):
            return Estimate(value, -np.inf, np.inf, False) if value else Estimate(value, value, value, False)
        return Estimate(value, low, high, low > 0 or high < 0)

    def at(self, *place: Any) -> "Estimate":
        return Estimate(*(np.broadcast_to(part, np.shape(self.value))[place] for part in self))

    def among_ties(self, fall: ArrayLike, rise: ArrayLike) -> "Estimate":
        """Equally good results could lower and raise it by these amounts."""
        rounding = 1e-3 * np.abs(self.value)  # a range often ends at just the figure that it is compared with
        tied = (self.value != 0) & (self.value - fall <= rounding) & (self.value + rise >= -rounding)
        return self._replace(firm=self.firm & ~tied, tied=tied)

    @property
    def ends(self) -> tuple[Any, Any] | None:
        return (self.low, self.high) if not np.allclose(self.high, self.low, 1e-9, 0, True) else None

    @property
    def sign(self) -> int:
        """0 unless it is firm, and its whole range is on one side of zero."""
        return int(self.low > 0) - int(self.high < 0) if self.firm else 0

    @property
    def unclear(self) -> bool:
        return not self.sign and bool(self.high > self.low or self.tied)

    def range(self, write: Writer) -> str:
        if np.isinf(self.high):
            return ""
        low = write(self.low)
        high = write(self.high)
        return "" if low == high else f"range {_UNIT.sub('', low)} to {high}"

    def stated(self, write: Writer) -> str:
        return write(self.value) + _bracketed(self.range(write))

    def size(self, write: Writer, share: "Estimate | None" = None) -> str:
        """Without its sign. With a `share` of some whole, the range is that of the share."""
        if share is None:
            return self.unsigned.stated(write)
        share = share.unsigned
        return write(abs(self.value)) + _bracketed(percent(share.value), share.range(percent))

    def compared(self, write: Writer, than: str = "", share: "Estimate | None" = None) -> str:
        """A difference, to follow "is"."""
        if self.tied:
            return "not clearly higher or lower" + f" than {than}" * bool(than) + " (a tie)"
        if self.unclear:
            way = "higher" if self.low > 0 else "lower" if self.high < 0 else "higher or lower"
            return f"not clearly {way}" + f" than {than}" * bool(than) + _bracketed(self.range(write))
        return compared(self.value, self.size(write, share), than)

    def moved(self, write: Writer, ranged: bool = True) -> str:
        """A difference, as a verb with its object."""
        if self.tied:
            return "shows no clear change (a tie)"
        size = self.size(write) if ranged else write(abs(self.value))
        verb = "rise" if self.value > 0 else "fall"
        if self.unclear and (self.low > 0 or self.high < 0):
            return f"may {verb} by {size}"
        if self.unclear:
            return "shows no clear change" + _bracketed(self.range(write) * ranged)
        return f"{verb}s by {size}" if self.sign else "does not change"

    @property
    def unsigned(self) -> "Estimate":
        return self if self.value >= 0 else self._replace(value=-self.value, low=-self.high, high=-self.low)


def relative(part: np.ndarray, whole: np.ndarray) -> Estimate | None:
    """Sample by sample. Nothing is a share of a whole that is not positive."""
    return None if (whole <= 0).any() else Estimate.of(part / whole)


def _bracketed(*parts: str) -> str:
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def sampling_caveats(study: Study, further: int, unsolved: int) -> list[Finding]:
    """`unsolved` counts the further samples in which some design is not solved."""
    scenarios = count(max(len(market.scenarios) for market in study.markets), "scenario")
    if further:
        text = (
            f"Each figure is from the study's own sample of {scenarios}. Its range is over that and "
            f"{count(further, 'further sample')}. A difference is called clear only if they all agree on its sign, "
            "and their spread makes another sign unlikely."
        )
        gaps = f" A design is not solved in {unsolved} of them, which its ranges leave out."
        return [Finding(text + gaps * bool(unsolved), "caveat")]
    text = (
        f"These figures rest on one sample of {scenarios}, and another would give others. "
        "Set uncertainty.replications to see their range."
    )
    return [Finding(text, "caveat")] * (study.sampled and any(len(market.scenarios) > 1 for market in study.markets))
