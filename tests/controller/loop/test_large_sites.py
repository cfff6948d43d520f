import numpy as np

from controller.loop import watch
from controller.ports import Reading
from controller.site.calendar import DAY, HOUR
from controller.site.trace import Trace
from tests.counting import lines_run
from tests.rig import Rig, wired


def with_zones(count):
    """More tanks, each with a pump on its own tariff, a district, and another beyond a main that has no meter."""
    document = wired(control__mode="shadow", junctions={})
    for it in range(count):
        document["tanks"][f"tank{it}"] = {"capacity": 1000, "initial_volume": 500}
        document["junctions"][f"tee{it}"] = {}
        document["tariffs"][f"grid{it}"] = {"price": 0.1}
        pump = {"from": "works", "to": f"tank{it}", "max_flow": 99, "energy": 1, "tariff": f"grid{it}"}
        document["links"] |= {f"pump{it}": pump, f"main{it}": {"from": f"tank{it}", "to": f"tee{it}"}}
        document["demands"][f"near{it}"] = {"from": f"tank{it}", "flow": 10}
        document["demands"][f"far{it}"] = {"from": f"tee{it}", "flow": 20}
        for quantity in (f"tank{it}.volume", f"pump{it}.flow", f"near{it}.flow", f"far{it}.flow"):
            document["tags"][quantity] = {"node": f"ns=2;s={quantity}"}
    return document


def test_a_tick_on_a_site_ten_times_as_large_does_at_most_ten_times_the_work(tmp_path):
    def work(zones):
        rig = Rig(tmp_path / str(zones), with_zones(zones))
        rig.loop.tick()
        rig.wait(60)
        lines = lines_run(rig.loop.tick)
        assert len(rig.status.readings) == 3 + 4 * zones
        return lines

    assert work(100) <= 10 * work(10)


def test_leaks_are_found_a_few_districts_at_a_time_and_their_alarms_stand_through_the_next_search(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(watch, "SEARCHED_AT_ONCE", 2)
    rig = Rig(tmp_path, with_zones(2), start="2022-09-01T04:50")
    edges = np.arange(rig.start - 40 * DAY, rig.start + 1, HOUR)
    by_day = np.where(edges[:-1] % DAY < 6 * HOUR, 10, 40)
    for name in ("far0", "town"):  # the first and the last of the five
        rig.loop.fill(f"{name}.flow", Trace(edges, (by_day + 10 * (edges[:-1] > rig.start - 8 * DAY)) / HOUR))

    found = []
    for seconds in (0, 0, 0, 900, 0, 0):
        rig.wait(seconds)
        rig.loop.tick()
        found.append(sorted(it for it in rig.status.alarms if it.startswith("leak")))

    assert found == [["leak:far0"]] * 2 + [["leak:far0", "leak:town"]] * 4


def test_ten_times_as_many_dead_tags_make_a_tick_at_most_ten_times_the_work(tmp_path):
    def work(zones):
        rig = Rig(tmp_path / str(zones), with_zones(zones))
        rig.readings = {tag.node: Reading(fault="BadCommunicationError") for tag in rig.site.tags.values()}
        for _ in range(3):
            rig.loop.tick()
            rig.wait(300)
        assert len(rig.status.alarms) >= 4 * zones
        return lines_run(rig.loop.tick)

    assert work(50) <= 10 * work(5)
