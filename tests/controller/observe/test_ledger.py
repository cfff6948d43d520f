from itertools import pairwise

import numpy as np
import pytest

from controller.observe.ledger import Entry, Ledger

HOUR, DAY = 3600.0, 86400.0


def ledger_of(*intervals):
    return Ledger(HOUR, [Entry("pump.flow", *interval) for interval in intervals])


def intervals_of(ledger):
    trace = ledger.trace("pump.flow")
    rows = zip(trace.edges[:-1], trace.edges[1:], trace.values, strict=True)
    return [row for row in rows if not np.isnan(row[2])]


def test_a_quantity_that_was_never_entered_has_no_values():
    assert intervals_of(ledger_of()) == []


def test_intervals_within_one_grain_merge_by_their_lengths():
    ledger = ledger_of((0, 900, 4))

    assert ledger.add(Entry("pump.flow", 900, HOUR, 8)) == Entry("pump.flow", 0, HOUR, 7)
    assert ledger.add(Entry("pump.flow", HOUR, HOUR + 60, 1)) == Entry("pump.flow", HOUR, HOUR + 60, 1)
    assert intervals_of(ledger) == [(0, HOUR, 7), (HOUR, HOUR + 60, 1)]


def test_its_size_does_not_depend_on_how_often_the_plant_is_read():
    ledger = ledger_of(*((start, start + 10, 2) for start in range(0, 86400, 10)))

    assert len(intervals_of(ledger)) == 24


def test_a_gap_stays_a_gap_and_a_zero_stays_a_zero():
    assert intervals_of(ledger_of((0, 600, 0), (1200, 1800, 3))) == [(0, 600, 0), (1200, 1800, 3)]


def test_time_that_is_covered_is_not_counted_again():
    ledger = ledger_of((0, HOUR, 1), (0.5 * HOUR, 2 * HOUR, 5))

    assert ledger.add(Entry("pump.flow", 0, 2 * HOUR, 9)) is None
    assert intervals_of(ledger) == [(0, HOUR, 1), (HOUR, 2 * HOUR, 5)]


@pytest.mark.parametrize("interval", [(600, 1200, np.nan), (600, 1200, np.inf), (900, 900, 1), (1200, 900, 1)])
def test_an_entry_with_no_value_or_no_length_spoils_nothing(interval):
    assert intervals_of(ledger_of((0, 600, 2), interval, (1200, 1800, 4))) == [(0, 600, 2), (1200, 1800, 4)]


def test_the_entries_that_it_returns_rebuild_it():
    random, ledger, stored = np.random.default_rng(1), ledger_of(), {}
    edges = random.uniform(1, 2000, 300).cumsum()
    for start, end in pairwise(edges):
        if random.random() < 0.9:
            entry = ledger.add(Entry("pump.flow", start, end, random.random()))
            stored[entry.start] = entry

    assert intervals_of(Ledger(HOUR, stored.values())) == intervals_of(ledger)


def test_a_licence_year_is_kept_and_much_older_time_is_dropped():
    intervals = intervals_of(ledger_of(*((day * DAY, (day + 1) * DAY, day) for day in range(3000))))

    assert intervals[-366:] == [(day * DAY, (day + 1) * DAY, day) for day in range(3000 - 366, 3000)]
    assert len(intervals) < 1000


@pytest.mark.parametrize("before", [[], [(0, 600, 2)]])
def test_after_a_clock_that_ran_ahead_the_true_time_is_recorded_again(before):
    ledger = ledger_of(*before, (900 * DAY, 900 * DAY + 600, 7))

    ledger.forget_after(1200)
    ledger.add(Entry("pump.flow", 1200, 1800, 4))

    assert intervals_of(ledger) == [*before, (1200, 1800, 4)]


def test_a_gap_before_what_was_forgotten_does_not_swallow_the_next_entry():
    ledger = ledger_of((0, 600, 2), (1200, 3000, 7))

    ledger.forget_after(1200)
    ledger.add(Entry("pump.flow", 1200, 1800, 4))

    assert intervals_of(ledger) == [(0, 600, 2), (1200, 1800, 4)]
