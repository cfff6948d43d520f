"""EPANET, driven one period at a time from any state."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean

import epanet as toolkit
import numpy as np

from adapters.epanet import project as en
from adapters.epanet.supply import Supply
from controller.errors import SolveError
from controller.site.layout import FILE_CONTROLS, UNBALANCED, Gauge, Moments, Period
from controller.site.trace import Floats, Ints

_MONDAY = 4 * en.DAY  # the first one of 1970
_NO_ACTION = (-1, -1e10)
_SHUT, _OPEN = -1.0, -2.0  # a link's position, where that is not a setting
_SWITCHED_OFF, _REGULATING = 2, 4  # of a link's states; the lower ones are closed by the hydraulics alone
_AT_LIMIT = 1e-11


class Epanet:
    """The file's start is taken to fall on a Monday, at its own clock time. It begins again each day or week."""

    def __init__(self, text: str, zones: Sequence[Sequence[str]], gauges: Sequence[Gauge]) -> None:
        self._project = project = en.Project(text)
        self._step, self._pattern_step, self._pattern_start, self._clock_start = (
            project.call("gettimeparam", code)
            for code in (en.HYDRAULIC_STEP, en.PATTERN_STEP, en.PATTERN_START, en.CLOCK_START)
        )
        self._cycle = project.cycle()
        for code in (en.DURATION, en.REPORT_STEP):
            project.call("settimeparam", code, 2 * en.WEEK)
        project.call("setoption", en.EXTRA_TRIALS, max(project.call("getoption", en.EXTRA_TRIALS), 10))
        self._factor = project.call("getoption", en.DEMAND_FACTOR)
        self._zones = [self._make_zone(number, junctions) for number, junctions in enumerate(zones)]
        self._supply = Supply(project)

        self._tanks, self._pumps = list(project.nodes_of(en.TANK).values()), list(project.links_of(en.PUMP).values())
        self._patterns = {pump: project.call("getlinkvalue", pump, en.SPEED_PATTERN) for pump in self._pumps}
        self._controls, self._actions = project.controls(), project.actions()
        self._commanded = [False] * len(self._pumps)
        for control in set(range(1, project.call("getcount", en.CONTROLS) + 1)) - self._controls.keys():
            project.disable(control)
        moved = project.moved_links()
        self._moved = [(link, project.call("getlinktype", link)) for link in sorted(moved)]
        start = [project.call("getnodevalue", tank, en.LEVEL) * project.length_unit for tank in self._tanks]
        self._lowest, self._highest = (self._settable(code) for code in (en.MIN_LEVEL, en.MAX_LEVEL))

        pressures = [project.nodes[gauge.id] for gauge in gauges if gauge.kind == "pressure"]
        self._heads = [*self._tanks, *pressures]
        self._floors = np.array([project.call("getnodevalue", node, en.ELEVATION) for node in self._heads])
        in_links = [gauge for gauge in gauges if gauge.kind != "pressure"]
        self._in_links = [(project.links[it.id], en.FLOW if it.kind == "flow" else en.VELOCITY) for it in in_links]
        self._link_units = np.array(
            [project.flow_unit if it.kind == "flow" else project.length_unit for it in in_links]
        )
        self._gauge_order = np.argsort(np.argsort([gauge.kind != "pressure" for gauge in gauges], kind="stable"))
        for tank, level in zip(self._tanks, self._within_tanks(np.array(start)).tolist(), strict=True):
            project.call("setnodevalue", tank, en.LEVEL, level)  # finding the limits moved it
        project.call("initH", 10)
        self._own_speeds = {it: project.call("getlinkvalue", it, en.SETTING) for it in self._pumps if it not in moved}
        self.initial = np.array([*start, *self._positions()])

    def close(self) -> None:
        self._project.close()

    def run(self, states: Floats | None, speeds: Floats, period: Period, before: Floats | None = None) -> Moments:
        project, handle, tanks, heads = self._project, self._project.handle, len(self._tanks), self._heads
        start = round(period.wall - _MONDAY - self._clock_start)
        end = start + max(round(period.seconds), 1)
        scale = max(period.scale * self._factor, 1e-9)
        project.call("setoption", en.DEMAND_FACTOR, scale)
        for pattern, flow in zip(self._zones, period.zones, strict=True):
            project.call("setpatternvalue", pattern, 1, flow / project.flow_unit / scale)
        levels = None if states is None else self._within_tanks(states[:, :tanks]).tolist()
        node_value, link_value, set_time = toolkit.EN_getnodevalue, toolkit.EN_getlinkvalue, toolkit.EN_settimeparam
        pumps, cycle, first, positions = self._pumps, self._cycle, [], []
        rows: list[list[float]] = []
        for index, setting in enumerate(speeds.tolist()):
            if states is not None and levels is not None:
                for tank, level in zip(self._tanks, levels[index], strict=True):
                    toolkit.EN_setnodevalue(handle, tank, en.LEVEL, level)
                if self._moved:
                    self._move(states[index, tanks:].tolist())
            if before is not None and (earlier := before[index].tolist()) != setting:
                self._settle_on(earlier, (start - 1) % cycle)
            self._set_pumps(setting)
            first.append(len(rows))
            now = start
            while now < end:
                clock = now % cycle
                set_time(handle, en.TIME, clock)
                if (code := toolkit.EN_runH(handle)[0]) > 100:
                    code = self._solve_afresh(clock, setting)
                if code > 100:
                    rows.append(self._given_up(code, end - now, period))
                    break
                # A trial starts from another state's flows, and may need more iterations for that. An uninterrupted
                # run gets none, as it must show what EPANET alone would.
                if code and before is None and (period.most_moments or end - start == 1):
                    code = again if (again := toolkit.EN_runH(handle)[0]) < 100 else UNBALANCED
                if code or self._supply.by_pressure:
                    code = self._supply.warning(code)
                row = [link_value(handle, pump, it)[1] for it in (en.POWER, en.FLOW, en.LINK_STATE) for pump in pumps]
                row += [link_value(handle, link, it)[1] for link, it in self._in_links]
                to_next_pattern = self._pattern_step - (clock + self._pattern_start) % self._pattern_step
                set_time(handle, en.HYDRAULIC_STEP, min(self._step, end - now, to_next_pattern, cycle - clock))
                seconds = toolkit.EN_nextH(handle)[1]
                if seconds <= 0:
                    raise SolveError("EPANET stopped before the end of a step")
                if len(rows) - first[-1] + 1 == period.most_moments and now + seconds < end:
                    seconds, code = end - now, UNBALANCED
                now += seconds
                rows.append([seconds, code, *row, *[node_value(handle, node, en.HEAD)[1] for node in heads]])
            positions.append(self._positions() if self._moved else [])
        return self._moments(
            np.array(first), _finite(np.array(rows), period), np.array(positions), period.seconds / (end - start)
        )

    def _settle_on(self, speeds: list[float], clock: int) -> None:
        self._set_pumps(speeds)
        toolkit.EN_settimeparam(self._project.handle, en.TIME, clock)
        if toolkit.EN_runH(self._project.handle)[0]:
            toolkit.EN_runH(self._project.handle)

    def _moments(self, first: Ints, rows: Floats, positions: Floats, stretch: float) -> Moments:
        project, pumps, tanks = self._project, len(self._pumps), len(self._tanks)
        power, flows, state = (rows[:, 2 + part * pumps : 2 + (part + 1) * pumps] for part in range(3))
        heads = (rows[:, rows.shape[1] - len(self._heads) :] - self._floors) * project.length_unit
        in_links = rows[:, 2 + 3 * pumps : 2 + 3 * pumps + len(self._in_links)] * self._link_units
        # A junction that is cut off has a head of minus millions.
        gauges = np.hstack([heads[:, tanks:].clip(-10.0), in_links])[:, self._gauge_order]
        levels, last = heads[:, :tanks], np.append(first[1:], len(rows)) - 1
        running, warnings = (state != _SWITCHED_OFF).astype(float), rows[:, 1].astype(np.int64)
        ends = np.hstack([levels[last], positions])
        return Moments(
            first, rows[:, 0] * stretch, levels, power, flows * project.flow_unit, running, gauges, warnings, ends
        )

    def _within_tanks(self, levels: Floats) -> Floats:
        """EPANET refuses a level beyond a tank's limits, and loses water from one that is a hair short of them."""
        levels = levels / self._project.length_unit
        levels = np.where(levels > self._highest - _AT_LIMIT, self._highest, levels)
        return np.where(levels < self._lowest + _AT_LIMIT, self._lowest, levels)

    def _settable(self, code: int) -> Floats:
        """Each tank's limit, to the last bit that EPANET accepts after its own rounding."""
        limits, outward = [], 1e-7 if code == en.MAX_LEVEL else -1e-7
        for tank in self._tanks:
            limit = self._project.call("getnodevalue", tank, code)
            good, bad = limit - outward, limit + outward
            for _ in range(60):
                middle = (good + bad) / 2
                refused = toolkit.EN_setnodevalue(self._project.handle, tank, en.LEVEL, middle)[0]
                good, bad = (good, middle) if refused else (middle, bad)
            limits.append(good)
        return np.array(limits)

    def _set_pumps(self, speeds: list[float]) -> None:
        for number, (pump, speed) in enumerate(zip(self._pumps, speeds, strict=True)):
            if self._commanded[number] != (commanded := speed != FILE_CONTROLS):
                self._commanded[number] = commanded
                self._hand_over(pump, commanded=commanded)
            if commanded:
                toolkit.EN_setlinkvalue(self._project.handle, pump, en.SETTING, speed)

    def _hand_over(self, pump: int, *, commanded: bool) -> None:
        """The file's controls, rules and pattern would silently override a command."""
        call = self._project.call
        call("setlinkvalue", pump, en.SPEED_PATTERN, 0 if commanded else self._patterns[pump])
        if not commanded and pump in self._own_speeds:
            call("setlinkvalue", pump, en.SETTING, self._own_speeds[pump])
        for number, control in self._controls.items():
            if control[1] == pump and commanded:
                self._project.disable(number)
            elif control[1] == pump:
                call("setcontrol", number, *control)
        for branch, rule, number, (link, *action) in self._actions:
            if link == pump:
                call(f"set{branch}action", rule, number, link, *(_NO_ACTION if commanded else action))

    def _positions(self) -> list[float]:
        value, handle, positions = toolkit.EN_getlinkvalue, self._project.handle, []
        for link, kind in self._moved:
            # The plain status would also call a pipe shut while a full tank blocks it, and it would stay so.
            state = value(handle, link, en.LINK_STATE)[1]
            setting = value(handle, link, en.SETTING)[1] if en.PIPE < kind != en.GENERAL_VALVE else 0.0
            has_setting = setting > 0 or (state >= _REGULATING and en.PUMP < kind != en.GENERAL_VALVE)
            positions.append(setting if has_setting else _SHUT if state == _SWITCHED_OFF or kind == en.PUMP else _OPEN)
        return positions

    def _move(self, positions: list[float]) -> None:
        for (link, _), position in zip(self._moved, positions, strict=True):
            code, value = (en.SETTING, position) if position >= 0 else (en.STATUS, float(position == _OPEN))
            toolkit.EN_setlinkvalue(self._project.handle, link, code, value)

    def _solve_afresh(self, now: int, speeds: list[float]) -> int:
        """The flows that another state left behind can be too poor a start."""
        call, tanks, positions = self._project.call, len(self._tanks), self._positions()
        heads = np.array([call("getnodevalue", tank, en.HEAD) for tank in self._tanks])
        levels = self._within_tanks((heads - self._floors[:tanks]) * self._project.length_unit)
        for tank, level in zip(self._tanks, levels.tolist(), strict=True):
            call("setnodevalue", tank, en.LEVEL, level)
        call("initH", 10)
        self._move(positions)
        self._set_pumps(speeds)
        call("settimeparam", en.TIME, now)
        code: int = toolkit.EN_runH(self._project.handle)[0]
        return code

    def _given_up(self, code: int, seconds: int, period: Period) -> list[float]:
        """The moment that ends a trial which EPANET cannot solve. Any other run fails."""
        if not period.most_moments:
            raise SolveError(f"EPANET cannot solve the network: {toolkit.EN_geterror(code)[-1]}")
        tanks = [self._project.call("getnodevalue", tank, en.HEAD) for tank in self._tanks]
        self._project.call("initH", 10)
        nothing = [0.0] * (3 * len(self._pumps) + len(self._in_links))
        return [seconds, UNBALANCED, *nothing, *tanks, *self._floors[len(tanks) :]]

    def _make_zone(self, number: int, junctions: Sequence[str]) -> int:
        """Gives the junctions one pattern of one value, and base demands that add up to 1."""
        project, call = self._project, self._project.call
        call("addpattern", f"standpipe~{number}")
        pattern, nodes = call("getpatternindex", f"standpipe~{number}"), [project.nodes[name] for name in junctions]
        means = [max(sum(base * fmean(project.pattern(own)) for base, own in project.demands(it)), 0.0) for it in nodes]
        for node, mean in zip(nodes, means, strict=True):
            for category in range(1, call("getnumdemands", node) + 1):
                call("setbasedemand", node, category, 0.0)
            share = mean / sum(means) if sum(means) else 1 / len(nodes)
            call("adddemand", node, share, f"standpipe~{number}", "")
        return int(pattern)


def _finite(rows: Floats, period: Period) -> Floats:
    """EPANET takes a NaN for convergence. It spoils a trial, and fails any other run."""
    if (finite := np.isfinite(rows)).all():
        return rows
    if not period.most_moments:
        raise SolveError("EPANET gives a result that is not finite. Look in its file for a number of absurd size")
    rows[~finite.all(axis=1), 1] = UNBALANCED
    return np.where(finite, rows, 0.0)
