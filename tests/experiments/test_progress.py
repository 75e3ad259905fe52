import threading

from marketsim.experiments.progress import BarProgress, LineProgress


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
