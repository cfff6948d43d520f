from time import sleep

import pytest

from benchmarks import __main__ as command
from benchmarks.comparison import Comparison, Run, Stopwatch, measure, report

RUNS = [Run("ours", 7, 0.5, 100), Run("theirs", 8, 6.0, 250)]


def hoard(watch, megabytes):
    with watch:
        sleep(0.3)
    return len(b"x" * megabytes * 10**6)


def test_a_side_has_its_own_peak_memory_and_is_not_timed_while_it_waits():
    large, small = measure("large", hoard, 100), measure("small", hoard, 0)

    assert large.answer == 10**8
    assert large.megabytes - small.megabytes == pytest.approx(100, abs=15)
    assert small.seconds < 0.1


def test_a_side_that_times_nothing_is_refused():
    with pytest.raises(ValueError, match="idle timed nothing"):
        measure("idle", isinstance, Stopwatch)


def test_each_ratio_is_to_the_first_side():
    assert str(Comparison("a problem", RUNS, {})).split()[-6:] == ["theirs", "6.0000", "12.00", "250", "2.50", "8"]


@pytest.mark.parametrize(("agree", "status"), [(True, 0), (False, 1)])
def test_one_check_that_fails_fails_the_report(agree, status, capsys):
    assert report([Comparison("one", RUNS, {"they agree": agree}), Comparison("two", RUNS, {"quick": True})]) == status
    assert ("MISSED  they agree" in capsys.readouterr().out) != agree


def test_a_comparison_that_cannot_run_fails_the_command_and_the_next_still_runs(monkeypatch, capsys):
    monkeypatch.setitem(command.PEERS, "absent", "")
    monkeypatch.setattr("benchmarks.salinity.comparisons", lambda: [Comparison("one", RUNS, {"they agree": True})])

    assert command.main(["absent", "salinity"]) == 1
    assert [line.split()[:2] for line in capsys.readouterr().out.splitlines()[-2:]] == [
        ["absent", "FAILED"],
        ["salinity", "met"],
    ]


def test_a_comparison_on_public_data_says_where_it_is_missing(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(command, "SHARED", tmp_path / "shared")

    assert command.main(["hedging"]) == 1
    assert f"hedging needs the public data in {tmp_path / 'shared'}" in capsys.readouterr().err


def test_an_unknown_name_is_refused_with_the_known_ones(capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(["hedgin"])

    assert "no comparison is named hedgin. Choose among resolve" in capsys.readouterr().err
