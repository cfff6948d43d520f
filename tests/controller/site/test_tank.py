import pytest

from adapters.site_file import site_from
from tests.sites import one_tank

CONE = [[0, 0], [2, 100], [4, 500]]


def tank(units=None, **keys):
    return site_from(one_tank(tanks__hill=keys, units=units or {})).tanks["hill"]


def test_capacity_and_max_volume_stand_for_each_other():
    assert tank(max_volume={"daily": [800, 900]}).overflow == 900
    assert tank(capacity=700).top.value == 700


def test_the_final_volume_defaults_to_the_initial():
    assert tank(capacity=700, initial_volume=123).final.value == 123


def test_a_tank_without_an_initial_volume_starts_in_the_middle_of_its_tightest_band():
    assert tank(min_volume={"daily": [100, 200]}, max_volume={"daily": [400, 1000]}).initial == 300


def test_a_tank_may_start_outside_its_band():
    assert tank(min_volume=200, max_volume=1000, initial_volume=1010).initial == 1010


def test_levels_in_feet_take_an_area_in_square_feet():
    hill = tank({"length": "ft"}, area=1000, min_level=1, max_level=10, initial_level=5)
    assert (hill.bottom.value, hill.initial, hill.overflow) == pytest.approx((28.316847, 141.58423, 283.16847))


def test_a_level_volume_table_is_interpolated_both_ways_and_beyond_its_ends():
    hill = tank(level_volume=CONE, min_level=1, max_level=3, capacity_level=4.5)
    assert (hill.bottom.value, hill.top.value, hill.overflow) == (50, 300, 600)
    assert hill.level_at(400) == 3.5


def test_a_limit_given_as_a_level_may_vary_in_time():
    assert tank(level_volume=CONE, min_level={"daily": [1, 3]}, max_level=4).bottom.values == (50, 300)


def test_level_control_defaults_to_50_and_95_percent_of_the_band():
    assert tank(capacity=1200).switch_points(200, 1200) == (700, 1150)
    assert tank(capacity=1200, area=100, start_level=3, stop_volume=900).switch_points(200, 1200) == (300, 900)
