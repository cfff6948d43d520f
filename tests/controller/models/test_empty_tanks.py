from contextlib import closing

import numpy as np
import pytest

from adapters.site_file import site_from
from controller.loop.planner import opening_situation
from controller.models.pump_combinations.check import confirm
from controller.models.pump_combinations.day import Day
from tests.needs import shared
from tests.networks import public_network


def test_a_tank_that_epanet_leaves_a_hair_above_its_floor_and_goes_on_draining_is_empty():
    """At 22:00 t5 holds 0.26 m and falls by over a metre an hour, and its pumps rest until 23:00."""
    site = site_from(public_network(shared("data/networks/vanZyl.inp"))).seen_by("pumps")
    situation = opening_situation(site, "pumps", site.calendar.instant("2022-09-05T07:00"))
    hours = (".###..#####.....########", "...#...#####.....#######", "............############")

    with closing(site.piped.open()) as hydraulics:
        day = Day(site, site.piped, situation, hydraulics, 1, cyclic=True)
        breaches = confirm(day, np.array([[it == "#" for it in row] for row in hours], float).T).breaches

    assert [(it.part, it.limit) for it in breaches] == [("t5", "empty")]
    assert breaches[0].amount == pytest.approx(45 * 60, abs=60)
