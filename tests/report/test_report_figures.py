"""How numbers are written, and the statistics behind the drawings."""

import numpy as np
import pytest
from scipy import stats

from marketsim.report.charts.layout import positions
from marketsim.report.distributions import Distribution, central_range, mean_and_margin
from marketsim.report.document import Column, Sheet, text_column
from marketsim.report.wording import aligned, dollars, listed, number, percent, shorten


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (number(0.128258), "0.1283"),
        (number(113688.8), "113,689"),
        (number(-0.0), "0"),
        (dollars(-0.3), "-$0.30/h"),
        (dollars(31.1), "$31.10/h"),
        (dollars(1234.5678, ""), "$1,235"),
        (percent(0.9996), "99.9%"),
        (percent(1), "100%"),
        (listed("abcdefg", 3), "a, b and 5 more"),
        (shorten("generating station 12", 12), "genera…on 12"),
        (aligned([1234.56, 7, 0.004, np.nan]), ["1,234.6", "7.0", "0.004", "–"]),
    ],
)
def test_wording(written, expected):
    assert written == expected


def test_many_designs_are_split_into_tables_that_fit_a_page():
    designs = [Column(f"design {n}", [n], colour="#000") for n in range(14)]
    parts = Sheet("t", "T", [text_column("Bus", ["a"]), *designs]).parts
    assert [len(part.columns) for part in parts] == [6, 6, 5]
    assert [column for part in parts for column in part.columns[1:]] == designs


def test_tails_split_an_outcome_and_ignore_the_impossible():
    outcomes = Distribution.of([30, -1e9, 10, 20], [0.5, 0, 0.1, 0.4])
    assert outcomes.mean == pytest.approx(24)
    assert outcomes.lower_tail(0.2) == pytest.approx(15)
    assert outcomes.upper_tail(0.6) == pytest.approx((0.5 * 30 + 0.1 * 20) / 0.6)
    assert [outcomes.quantile(share) for share in (0, 0.1, 0.5, 0.51)] == [10, 10, 20, 30]


def test_a_long_duration_curve_keeps_its_area_and_its_spike():
    values = np.r_[np.random.default_rng(0).uniform(20, 40, 20_000), [10_000] * 3]
    reach, levels = Distribution.of(values).duration_curve()
    assert len(reach) < 800
    assert np.diff(reach) @ levels[1:] == pytest.approx(values.mean(), rel=0.003)
    assert central_range([Distribution.of(values)]) == pytest.approx((20, 40), abs=0.1)


def test_margins_are_students_and_skip_gaps():
    means, margins = mean_and_margin(np.array([[1, 2, 4, np.nan], [5, np.nan, np.nan, np.nan]]))
    low, high = stats.ttest_1samp([1, 2, 4], 0).confidence_interval()
    assert (means[0], margins[0]) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert means[1] == 5
    assert np.isnan(margins[1])


def test_a_ring_is_drawn_round_and_islands_apart():
    ring = np.array([(bus, (bus + 1) % 12) for bus in range(12)])
    radii = np.linalg.norm(positions(12, ring), axis=1)
    assert np.ptp(radii) < 0.05 * radii.mean()
    points = positions(6, np.array([(0, 1), (2, 3)]))
    assert min(np.linalg.norm(points[a] - points[b]) for a in range(6) for b in range(a)) > 0.5
