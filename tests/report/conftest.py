from functools import cache

import pytest
from report_samples import Page, sample

from marketsim.report.api import write_report


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """The folder of a sample's report, which is written once."""
    return cache(lambda name: write_report(sample(name), tmp_path_factory.mktemp(name)).parent)


@pytest.fixture(scope="session")
def page(written):
    return cache(lambda name: Page((written(name) / "report.html").read_text(encoding="utf-8")))
