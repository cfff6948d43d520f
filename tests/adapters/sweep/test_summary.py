import csv
import re

import pytest

from adapters.cli.sweep_tables import show_sweep
from adapters.sweep.summary import as_csv, as_svg
from controller.errors import InputError


def run(site, lag, flow, cost, currency="EUR"):
    figures = {"cost": cost, "hours_outside_band": lag / 2, "triggers": [1, 2]}
    found = {"status": "done", "cycles": 24, "figures": figures, "units": {"cost": currency}, "reused": False}
    return {"site": site, "settings": {"models.pumping.lag": lag, "flow": flow}, **found}


RUNS = [
    *(run("a.toml", lag, flow, 100.0 + lag) for lag in (1, 2) for flow in ([1, 2], "=$x$")),
    run("b.toml", 1, [1, 2], -5.0, "USD"),
    run("b.toml", 2, [1, 2], 0) | {"status": "failed", "figures": {}, "error": "it died"},
]


def words(svg):
    return re.findall(r">([^<]+)</text>", svg)


def test_the_csv_has_a_row_for_each_run_and_no_formula():
    rows = list(csv.DictReader(as_csv(RUNS).splitlines()))

    assert [row["cost"] for row in rows] == ["101.0", "101.0", "102.0", "102.0", "-5.0", ""]
    assert [row["flow"] for row in rows[:2]] == ["[1, 2]", "'=$x$"]
    assert (rows[4]["units"], rows[4]["triggers"], rows[5]["error"]) == ("USD", "[1, 2]", "it died")


def test_the_table_gives_each_cost_its_currency_where_they_differ(capsys):
    show_sweep("Replays", RUNS)

    printed = capsys.readouterr().out
    assert all(it in printed for it in ("6 runs, 1 failed", "102.00 EUR", "-5.00 USD", "flow=[1, 2]: it died"))


def test_replays_are_drawn_as_cost_against_time_outside_the_band():
    drawn = words(as_svg("Replays", RUNS, None, None))

    assert {"hours outside band", "cost (EUR or USD)", "a.toml, flow==$x$", "b.toml, flow=[1, 2]"} <= {*drawn}
    assert "Each point is marked with its models.pumping.lag" in drawn


def test_replays_that_all_keep_the_band_are_drawn_against_the_setting():
    runs = [it | {"figures": it["figures"] | {"hours_outside_band": 0}} for it in RUNS[:4]]

    assert "models.pumping.lag" in words(as_svg("Replays", runs, None, None))


def test_an_axis_may_be_a_key_whose_values_are_not_numbers():
    assert {"flow", "[1, 2]", "=$x$", "a.toml, lag=2"} <= {
        *words(as_svg("Replays", RUNS, "flow", "hours_outside_band"))
    }


def test_an_unknown_axis_is_refused_with_the_nearest_figure():
    with pytest.raises(InputError, match='Did you mean "cost"'):
        as_svg("Replays", RUNS, None, "kost")
