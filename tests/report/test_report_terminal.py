"""The comparison in a terminal."""

import io
import shutil

import pytest
from report_samples import DUOPOLY, SAMPLES, said, sample, terminal
from rich.cells import cell_len
from rich.console import Console

import marketsim
from marketsim.report.api import print_comparison
from marketsim.report.document import Digest, Finding, Sheet, text_column
from marketsim.report.terminal import print_digest


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("width", [50, 200])
def test_it_fits_80_columns_or_a_narrower_window(name, width):
    assert max(map(cell_len, terminal(sample(name), width).splitlines())) <= min(width, 80)


def test_a_row_has_the_designs_figures():
    rows = {line.split()[0]: line.split()[1:5] for line in terminal(sample("run")).splitlines() if "solved" in line}
    assert rows["raeq"] == ["solved", "2,935", "95", "30"]
    assert rows["risk_trading"] == ["solved", "2,847", "135", "-10"]
    assert rows["perfect_foresight"] == ["solved", "2,500", "-", "-"]


def test_the_findings_of_a_report_are_not_worked_out_again(tmp_path):
    run = marketsim.run(DUOPOLY, tmp_path / "run")
    expected = terminal(marketsim.open_results(run.folder))
    shutil.rmtree(run.folder)
    assert terminal(run) == expected


def test_no_designs_name_is_folded():
    firsts = [line.split()[0] for line in terminal(sample("operator")).splitlines() if " solved " in line]
    assert firsts == sample("operator").labels


def test_names_are_not_read_as_styles():
    assert "a $1$ & [red] label that is too long to fit" in said(sample("odd"))


def test_control_characters_never_reach_the_terminal():
    screen, name = io.StringIO(), "a\x1b[2J\x07\u202eb"
    print_digest(Digest(Sheet("t", name, [text_column(name, [name])]), [Finding(name, "main")]), Console(file=screen))
    assert all(line.isprintable() for line in screen.getvalue().splitlines())


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_terminal_without_unicode(encoding):
    screen = io.TextIOWrapper(io.BytesIO(), encoding)
    print_comparison(sample("variants"), Console(file=screen, width=80))
    screen.seek(0)
    assert "80 t CO2/h" in " ".join(screen.read().split())
