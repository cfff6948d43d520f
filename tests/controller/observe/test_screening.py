from zoneinfo import ZoneInfo

import numpy as np
import pytest

from adapters.series_files import SeriesFiles
from controller.observe.screening import cleaned, screen
from controller.site.trace import Trace
from tests.needs import shared

HOURS = np.arange(24 * 70)


def trace(values, interval=3600):
    return Trace(np.arange(len(values) + 1.0) * interval, np.asarray(values, dtype=float))


def demand(interval=3600):
    hours = np.arange(0, len(HOURS), interval / 3600)
    peaks = 25 * np.exp(-((hours % 24 - 7) ** 2)) + 12 * np.exp(-((hours % 24 - 19) ** 2) / 6)
    return (30 - 12 * np.cos(hours * np.pi / 12) + peaks) * np.random.default_rng(1).normal(1, 0.04, len(hours))


def pump(on):
    return 40.0 * np.repeat(np.arange(400) % 2, np.random.default_rng(2).geometric(np.tile([0.1, 1 / on], 200)))


@pytest.mark.parametrize("interval", [60, 900, 3600])
def test_spikes_and_a_flat_stretch_are_found_at_any_interval_and_beside_gaps(interval):
    values, hour = demand(interval), 3600 // interval
    values[[0, 300, 301, 900, -1]] = 400, 9999, 9999, -200, 350
    values[1000 * hour : 1009 * hour] = values[1000 * hour]
    values[[*range(500, 600), 899]] = np.nan

    found = screen(trace(values, interval))

    assert np.flatnonzero(found.spikes).tolist() == [0, 300, 301, 900, len(values) - 1]
    assert np.flatnonzero(found.frozen).tolist() == list(range(1000 * hour, 1009 * hour))
    assert np.isnan(cleaned(trace(values, interval)).values).sum() == 101 + 5 + 9 * hour


def test_spikes_in_one_row_of_fifty_do_not_hide_each_other():
    values, rows = demand(), np.random.default_rng(3).choice(len(HOURS), len(HOURS) // 50, replace=False)
    values[rows] += 300

    by_chance_weekly = {1269, 1437, 1605}
    assert set(np.flatnonzero(screen(trace(values)).spikes)) == set(rows) - by_chance_weekly


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(demand(), id="daily peaks"),
        pytest.param(demand() * (HOURS % 24 > 7), id="zeros at night"),
        pytest.param(demand() + 300 * (HOURS % 168 == 30), id="a weekly fill"),
        pytest.param(demand() + 300 * (HOURS % 24 == 3), id="a nightly fill"),
        pytest.param(demand() + 300 * (HOURS > 837), id="a lasting rise"),
        pytest.param(np.minimum(demand(), 35), id="a capped supply"),
        pytest.param(pump(on=8), id="a pump"),
        pytest.param(pump(on=1), id="a pump that runs an hour"),
        pytest.param(np.full(500, 7.0), id="constant"),
        pytest.param(np.zeros(500), id="zero"),
        pytest.param(7.0 + 0.1 * (HOURS == 99), id="a last digit"),
        pytest.param(demand().round(), id="whole numbers"),
        pytest.param(demand().round(-1), id="tens"),
        pytest.param(np.repeat(demand()[:400].round(), 24), id="days by the hour"),
        pytest.param(np.repeat(demand()[:30], 730), id="months by the hour"),
        pytest.param([], id="empty"),
        pytest.param([np.nan] * 50, id="all gaps"),
        pytest.param([1, 900, 1], id="too short to judge"),
    ],
)
def test_ordinary_series_are_left_alone(values):
    np.testing.assert_array_equal(cleaned(trace(values)).values, values)


def test_the_village_pressure_has_the_faults_that_a_plain_count_finds():
    path = shared("data/scada/village-pressure.csv")
    psi = [float(line.split(",")[1]) for line in path.read_text().splitlines()[1:]]
    jumps = [at for at in range(1, len(psi) - 1) if min(psi[at - 1], psi[at + 1]) - psi[at] > 8 or psi[at] > 60]
    whole_days = {
        row
        for at in range(len(psi) - 96)
        if psi[at] == psi[at + 95] and len(set(psi[at : at + 96])) == 1
        for row in range(at, at + 96)
    }
    column = SeriesFiles().column(path, "Distribution System Pressure, psi", ZoneInfo("UTC"))

    found, rows = screen(Trace(column.edges, column.values)), ~np.isnan(column.values)

    assert (len(jumps), len(whole_days)) == (16, 490)
    assert found.spikes[rows][jumps].all()
    assert found.frozen[rows][sorted(whole_days)].all()
    assert found.spikes.sum() < 2 * len(jumps)
    assert found.frozen.sum() < 1.2 * len(whole_days)


def test_next_to_nothing_is_flagged_in_ten_real_districts():
    files = SeriesFiles()
    for number in range(1, 11):
        column = files.column(shared("data/demand/InflowData.xlsx"), f"DMA {number} (L/s)", ZoneInfo("Europe/Rome"))
        found = screen(Trace(column.edges, column.values))
        assert (found.spikes | found.frozen).mean() < 0.001
