"""The hint for a missing extra must work although marketsim is not on PyPI."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from marketsim.inputs import errors

ROOT = Path(__file__).parents[1]
DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


@pytest.mark.parametrize("extra", sorted(DECLARED.keys() - {"test", "dev", "benchmarks"}))
@pytest.mark.parametrize("has_pip", [True, False])
def test_the_hint_installs_the_extras_packages_for_this_python(monkeypatch, extra, has_pip):
    monkeypatch.setattr(errors, "find_spec", lambda name: has_pip)
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    installer = ["/my tools/python", "-m", "pip", "install"]
    if not has_pip:
        installer = ["uv", "pip", "install", "--python", "/my tools/python"]
    command = errors.missing_extra("This", extra).partition("Install it with: ")[2]
    assert shlex.split(command) == [*installer, *DECLARED[extra]]


def test_nothing_tells_the_user_to_install_marketsim_by_name():
    patterns = ["README.md", "docs/**/*.md", "configs/**/*.yaml", "marketsim/**/*.py", "benchmarks/*.py"]
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert [path for path in paths if re.search(r"marketsim\[|pip install \W?marketsim", path.read_text("utf-8"))] == []
