import threading

import marketsim
from marketsim.clearing.iterations import HEADER, Iteration, report
from marketsim.experiments.progress import BarProgress, LineProgress, VerboseProgress


def test_a_log_gets_a_line_for_each_stage_and_few_others(capsys):
    for interval in (3600, 0):
        progress = LineProgress()
        progress.interval = interval
        with progress.task("Clearing", 1200) as advance:
            advance(1000, "raeq")
    assert capsys.readouterr().err == "Clearing...\nClearing...\nClearing: 1,000 of 1,200 done, now raeq\n"


def test_a_bar_shows_its_count_and_leaves_no_thread_to_hinder_a_fork(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    before = set(threading.enumerate())
    with BarProgress().task("Clearing", 7) as advance:
        advance(3, "[raeq]")
    assert set(threading.enumerate()) <= before
    shown = capsys.readouterr().err
    assert "3/7" in shown
    assert "[raeq]" in shown


def test_a_bar_shows_how_far_the_engine_s_error_has_to_go(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with BarProgress().task("Clearing", 7):
        report(Iteration(1, "LongStep", barrier=1.0, gap=400.0, imbalance=0.0, centring=0.1, length=1.0, folded=False))
    assert "[#####...] error 4e+02 times the tolerance" in capsys.readouterr().err


def test_the_verbose_log_follows_a_design_down_to_its_tolerance(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    marketsim.run(marketsim.copy_example("equilibria"), designs=["stochastic"], progress=VerboseProgress())
    before, after = capsys.readouterr().err.split(HEADER)
    gaps = [float(line.split()[3]) for line in after.splitlines() if "LongStep" in line]
    assert "stochastic" in before
    assert gaps[0] > 1 > gaps[-1]
