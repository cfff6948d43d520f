"""Whatever a site file holds, the answer is a site or a report."""

import copy
import math
import tomllib
from datetime import UTC, date, datetime, time
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

import controller
from adapters.site_file import site_from
from controller.errors import InputError

SOUND = tomllib.loads(Path(__file__).with_name("every_key.toml").read_text(encoding="utf-8"))
NUMBERS = [0, 1, -1, 0.5, 7, 5000, 1e-300, 1e9, 1e12, 1e308, 10**400, math.nan, math.inf, -math.inf]
WORDS = ["", " ", "\0", "a.b", "hill", "cross", "farm", "works", "may", "nan", "m3/nan", "m3", "ft", "24:00", "../.."]
DURATIONS = ["0s", "0.001s", "1d", "1 month", "200 years", "999999999 years"]
TIMES = [date(1, 1, 1), date(2022, 9, 1), datetime(9999, 12, 31, tzinfo=UTC), time(7, 30, 15)]
SHAPES = [[], {}, [[]], [{}], [1, 2], {"a": {}}, {"daily": []}, {"daily": [0, 1]}, {"file": "."}, {"steps": [-1, 1]}]
ODD_VALUES = [None, True, *NUMBERS, *WORDS, *DURATIONS, *TIMES, *SHAPES]


def paths(value):
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [(key, *rest) for key, entry in entries for rest in [(), *paths(entry)]]


def damaged(changes):
    """None removes the key."""
    document = copy.deepcopy(SOUND)
    for path, value in changes:
        if path in paths(document):
            table = document
            for key in path[:-1]:
                table = table[key]
            table[path[-1]] = copy.deepcopy(value)
            if value is None:
                del table[path[-1]]
    return document


def site_or_report(document):
    try:
        return site_from(document), ()
    except InputError as error:
        return None, error.problems


def changes(values, most):
    return st.lists(st.tuples(st.sampled_from(paths(SOUND)), values), min_size=1, max_size=most)


def test_the_undamaged_site_loads_without_a_warning_and_plans():
    site = site_from(SOUND)
    assert site.warnings == ()
    assert len(controller.plan_at(site, "2022-09-01")["times"]) == 6


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(changes(st.sampled_from(ODD_VALUES) | st.text(max_size=6) | st.floats(), most=4))
def test_a_damaged_site_loads_or_is_reported_in_whole_sentences(changes):
    site, problems = site_or_report(damaged(changes))
    assert site or problems
    for problem in problems:
        assert problem.message.endswith((".", "?"))


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(changes(st.sampled_from([None, 0, 1, 0.5, 7, 5000, {}, [], {"daily": [0, 1]}]), most=1))
def test_a_changed_site_that_loads_can_be_planned(changes):
    site, _ = site_or_report(damaged(changes))
    if site and site.models:
        assert controller.plan_at(site, "2022-09-01")["status"] in ("optimal", "feasible", "relaxed")
