"""Reading what an EPANET file holds."""

from __future__ import annotations

import math
import re
from functools import cache, partial
from pathlib import Path

import numpy as np

from adapters.epanet import project as en
from adapters.epanet.solver import Epanet
from adapters.text import decode
from controller.site.layout import FilePump, FileTank, Layout
from controller.site.trace import Floats


def read_layout(path: Path) -> Layout:
    """Raises `ValueError` with the cause and the remedy."""
    try:
        text = re.sub(r"\r+\n?", "\n", decode(path.read_bytes())).removesuffix("\x1a")
    except OSError as error:
        raise ValueError(f"{path.name} cannot be read: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise ValueError(f"{path.name!r} cannot be read: {error}. Correct the path.") from None
    try:
        project = en.Project(text)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    try:
        with np.errstate(over="raise", invalid="raise"):
            return _layout(project, text)
    except ArithmeticError:
        raise ValueError(f"{path.name} has a tank, demand, price or time of absurd size. Correct the file.") from None
    finally:
        project.close()


def _layout(project: en.Project, text: str) -> Layout:
    step = project.call("gettimeparam", en.PATTERN_STEP)
    offset, clock = project.call("gettimeparam", en.PATTERN_START), project.call("gettimeparam", en.CLOCK_START)
    width = max(math.gcd(step, offset - clock, en.DAY), 60)
    elapsed = (np.arange(0, en.WEEK, width) - clock) % project.cycle()

    @cache
    def by_wall_clock(pattern: int) -> Floats:
        values = np.array(project.pattern(pattern))
        return np.asarray(values[(elapsed + offset) // step % len(values)])

    size = project.flow_unit * project.call("getoption", en.DEMAND_FACTOR)
    junctions, tanks, pumps = project.nodes_of(en.JUNCTION), project.nodes_of(en.TANK), project.links_of(en.PUMP)
    weekly = {
        name: tuple(np.sum([base * size * by_wall_clock(own) for base, own in categories], axis=0).tolist())
        for name, index in junctions.items()
        if (categories := [it for it in project.demands(index) if it[0]])
    }
    controlled = project.moved_links()

    def pump(name: str, index: int) -> FilePump:
        price = project.call("getlinkvalue", index, en.PRICE) or project.call("getoption", en.GLOBAL_PRICE)
        pattern = project.call("getlinkvalue", index, en.PRICE_PATTERN) or project.call(
            "getoption", en.GLOBAL_PRICE_PATTERN
        )
        prices = price * by_wall_clock(int(pattern))
        timed = any(project.pattern(own)) if (own := project.call("getlinkvalue", index, en.SPEED_PATTERN)) else False
        return FilePump(name, tuple(prices[: len(prices) // 7].tolist()), index in controlled or timed)

    shared = pumps.keys() & {*tanks, *weekly}
    return Layout(
        tanks={"node_" * (name in shared) + name: _tank(project, name, index) for name, index in tanks.items()},
        pumps={"link_" * (name in shared) + name: pump(name, index) for name, index in pumps.items()},
        demands={"node_" * (name in shared) + name: name for name in weekly},
        junctions=tuple(junctions),
        pipes=tuple(project.links_of(0, en.PIPE)),
        links=tuple(project.links),
        weekly_demands=weekly,
        units=(project.flow_name, "m" if project.length_unit == 1 else "ft"),
        open=partial(Epanet, text),
    )


def _tank(project: en.Project, name: str, index: int) -> FileTank:
    low, high, start, diameter, curve = (
        project.call("getnodevalue", index, code)
        for code in (en.MIN_LEVEL, en.MAX_LEVEL, en.LEVEL, en.TANK_DIAMETER, en.VOLUME_CURVE)
    )
    levels, unit = np.array([low, high]), project.length_unit
    volumes = levels * math.pi * diameter**2 / 4
    if curve:
        points = range(1, project.call("getcurvelen", int(curve)) + 1)
        x, y = np.array([project.call("getcurvevalue", int(curve), point) for point in points]).T
        levels = np.array([low, *x[(x > low + 1e-9) & (x < high - 1e-9)], high])
        volumes = np.interp(levels, x, y)
    pairs = zip((levels * unit).round(9).tolist(), ((volumes - volumes[0]) * unit**3).tolist(), strict=True)
    return FileTank(name, tuple(pairs), round(start * unit, 9))
