"""Drawdown against Theis's formula, s = Q / (4 pi T) W(r2 S / (4 T t)), in metres and days."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.loop.planner import DirectSolver
from controller.site.trace import Trace
from tests.basins import one_lake
from tests.controller.models.drought.cases import report_of, situation_of
from tests.sites import changed

AQUIFER = {"transmissivity": 10, "storativity": 0.001, "radius": 0.2}
ENDS = range(10, 101, 10)
DAY = 86_400


def theis(flow, days, distance=0.2):
    if days <= 0:
        return 0.0
    u = distance**2 * 0.001 / (4 * 10 * days)
    series = sum((-u) ** n / (n * math.factorial(n)) for n in range(1, 20))
    return flow / (4 * math.pi * 10) * (-0.5772156649 - math.log(u) - series)


def on_wells(**drawdown):
    """The town has nothing but the wells."""
    return one_lake(
        links__intake__max_flow=0,
        sources__wells={"drawdown": AQUIFER | drawdown},
        links__well_main={"from": "wells", "to": "works"},
    )


def test_steady_pumping_follows_theis():
    drawdowns = report_of(on_wells())["series"]["wells.drawdown"]
    assert drawdowns[0] == pytest.approx(12.367, abs=1e-3)  # W(1e-7) = 15.541 in the published tables
    assert drawdowns == pytest.approx([theis(100, days) for days in ENDS])


def test_a_well_recovers_once_it_stops():
    report = report_of(changed(on_wells(), demands__town__flow={"steps": [100] * 3 + [0] * 7}))
    expected = [theis(100, days) - theis(100, days - 30) for days in ENDS]
    assert report["series"]["wells.drawdown"] == pytest.approx(expected, abs=1e-5)


def test_the_middle_well_of_three_is_drawn_down_most():
    report = report_of(on_wells(positions=[[0, 0], [60, 80], [120, 160]]))
    expected = [theis(100 / 3, days) + 2 * theis(100 / 3, days, 100) for days in ENDS]
    assert report["series"]["wells.drawdown"] == pytest.approx(expected)


@pytest.mark.parametrize(("aquifer", "felt"), [("chalk", 40), ("gravel", 0)])
def test_only_fields_in_one_aquifer_draw_each_other_down(aquifer, felt):
    document = changed(
        on_wells(aquifer="chalk"),
        sources__wells__max_flow=60,
        sources__other={"max_flow": 40, "drawdown": AQUIFER | {"aquifer": aquifer, "positions": [[200, 0]]}},
        links__other_main={"from": "other", "to": "works"},
    )
    expected = [theis(60, days) + theis(felt, days, 200) for days in ENDS]
    assert report_of(document)["series"]["wells.drawdown"] == pytest.approx(expected)


def test_a_limit_on_drawdown_sets_the_steady_flow():
    report = report_of(on_wells(max_drawdown=8))
    flow = 8 / theis(1, 100)
    assert report["status"] == "optimal"
    assert report["series"]["wells.flow"] == pytest.approx([flow] * 10)
    assert report["series"]["wells.drawdown"][-1] == pytest.approx(8)
    (bottleneck,) = (it for it in report["bottlenecks"] if it["part"] == "wells")
    assert (bottleneck["limit"], bottleneck["worth"]) == ("max_drawdown", pytest.approx(flow / 800, rel=1e-5))


def test_for_revenue_the_well_is_held_at_its_limit_in_every_step():
    document = changed(on_wells(max_drawdown=8), demands__town__revenue=1, models__water__maximise=["net_revenue"])
    changes = []
    for days in ENDS:
        changes.append((8 - sum(theis(it, days - 10 * step) for step, it in enumerate(changes))) / theis(1, 10))
    assert report_of(document)["series"]["wells.flow"] == pytest.approx(np.cumsum(changes).tolist())


def test_pumping_before_the_plan_still_counts():
    site, situation = situation_of(on_wells())
    now = situation.outlook.grid.edges[0]
    past = Trace(np.array([now - 50 * DAY, now]), np.array([100 / DAY]))
    plan = DirectSolver(site, "water").solve(replace(situation, pumped={"wells": past}))
    assert plan.series["wells.drawdown"] == pytest.approx([theis(100, days + 50) for days in ENDS], rel=1e-5)
