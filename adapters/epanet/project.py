"""One open EPANET project.

This calls epanet-plus's thin binding directly. Its wrapper raises on every warning, and its array getters leak memory.
"""

from __future__ import annotations

import os
import re
import tempfile
import weakref
from pathlib import Path
from typing import Any

import epanet as toolkit

from adapters.epanet.lines import safe_lines
from controller.errors import SolveError

# The toolkit's codes.
NODES, LINKS, PATTERNS, CONTROLS, RULES = 0, 2, 3, 5, 6
JUNCTION, TANK = 0, 2
TIMER = 2
PIPE, PUMP, GENERAL_VALVE = 1, 2, 8
ELEVATION, LEVEL, HEAD, TANK_DIAMETER, VOLUME_CURVE, MIN_LEVEL, MAX_LEVEL = 0, 8, 10, 17, 19, 20, 21
FLOW, VELOCITY, STATUS, SETTING, POWER, LINK_STATE = 8, 9, 11, 12, 13, 16
SPEED_PATTERN, PRICE, PRICE_PATTERN = 15, 21, 22
DURATION, HYDRAULIC_STEP, PATTERN_STEP, PATTERN_START, REPORT_STEP, CLOCK_START, TIME = 0, 1, 3, 4, 5, 10, 11
DEMAND_FACTOR, GLOBAL_PRICE, GLOBAL_PRICE_PATTERN, EXTRA_TRIALS, DEFAULT_PATTERN = 4, 9, 10, 14, 23
DEMAND_MET, FULL_DEMAND = 31, 32

DAY, WEEK = 86400, 7 * 86400
FOOT = 0.3048
_GALLON = 0.003785411784
FLOW_UNITS = (
    ("cfs", FOOT**3),
    ("gpm", _GALLON / 60),
    ("mgd", 1e6 * _GALLON / 86400),
    ("ML/d", 4546.09 / 86400),  # imperial mgd and acre-feet a day are shown in the nearest usual unit
    ("cfs", 43560 * FOOT**3 / 86400),
    ("L/s", 1e-3),
    ("L/s", 1e-3 / 60),
    ("ML/d", 1e3 / 86400),
    ("m3/h", 1 / 3600),
    ("m3/d", 1 / 86400),
    ("m3/s", 1.0),
)
"""By EPANET's code: a unit to show flows in, and the file's own unit in m3/s. The first five go with feet."""


class Project:
    """Raises `ValueError`, with the line and the reason, for a file that EPANET rejects."""

    def __init__(self, text: str) -> None:
        lines = safe_lines(text)
        _, self.handle = toolkit.EN_createproject()
        self.close = weakref.finalize(self, _delete, self.handle)
        with tempfile.TemporaryDirectory(prefix="standpipe-") as folder:
            source, report = Path(folder, "network.inp"), Path(folder, "report.txt")
            source.write_text("\n".join(lines) + "\n", encoding="utf-8")
            if self._open(source, os.devnull):
                # EPANET quotes the lines that it rejects, but does not number them.
                source.write_text("".join(f"{it} ;{number}\n" for number, it in enumerate(lines, 1)), encoding="utf-8")
                code = self._open(source, str(report))
                self.close()
                raise ValueError(_reason(code, report.read_text(encoding="utf-8", errors="replace"), lines))
        code = self.call("getflowunits")
        self.flow_name, self.flow_unit = FLOW_UNITS[code]
        self.length_unit = FOOT if code < 5 else 1.0
        self.nodes = {self.call("getnodeid", it): it for it in range(1, self.call("getcount", NODES) + 1)}
        self.links = {self.call("getlinkid", it): it for it in range(1, self.call("getcount", LINKS) + 1)}

    def _open(self, source: Path, report: str) -> int:
        code: int = toolkit.EN_open(self.handle, str(source), report, "")[0]
        if code < 100:
            for command in ("MESSAGES NO", "STATUS NO"):
                toolkit.EN_setreport(self.handle, command)
            code = toolkit.EN_openH(self.handle)[0]
        if code > 100:  # deleting a project that failed to open would leave its report open, and unwritten
            toolkit.EN_close(self.handle)
        return code if code > 100 else 0

    def call(self, name: str, *arguments: object) -> Any:
        """The function's result, or its results where it has several."""
        if not self.close.alive:  # the toolkit would read freed memory
            raise SolveError("the EPANET project has been closed")
        code, *results = getattr(toolkit, f"EN_{name}")(self.handle, *arguments)
        if code > 100:
            raise SolveError(f"EPANET failed in {name}: {toolkit.EN_geterror(code)[-1]}")
        return results[0] if len(results) == 1 else results

    def nodes_of(self, kind: int) -> dict[str, int]:
        return {name: index for name, index in self.nodes.items() if self.call("getnodetype", index) == kind}

    def links_of(self, *kinds: int) -> dict[str, int]:
        return {name: index for name, index in self.links.items() if self.call("getlinktype", index) in kinds}

    def pattern(self, index: float) -> list[float]:
        count = self.call("getpatternlen", int(index)) if index else 0
        return [self.call("getpatternvalue", int(index), period) for period in range(1, count + 1)] or [1.0]

    def demands(self, junction: int) -> list[tuple[float, int]]:
        """Each category's base demand and pattern."""
        default = int(self.call("getoption", DEFAULT_PATTERN))
        categories = range(1, self.call("getnumdemands", junction) + 1)
        return [
            (self.call("getbasedemand", junction, it), self.call("getdemandpattern", junction, it) or default)
            for it in categories
        ]

    def actions(self) -> list[tuple[str, int, int, list[Any]]]:
        """Each rule's actions: "then" or "else", the rule, the action's number, and its link, status and setting."""
        found = []
        for rule in range(1, self.call("getcount", RULES) + 1):
            _, thens, elses, _ = self.call("getrule", rule)
            for branch, count in (("then", thens), ("else", elses)):
                found += [(branch, rule, it, self.call(f"get{branch}action", rule, it)) for it in range(1, count + 1)]
        return found

    def controls(self) -> dict[int, list[Any]]:
        """Each simple control that the file has not disabled: its type, link, setting, node and level."""
        numbers = range(1, self.call("getcount", CONTROLS) + 1)
        return {it: self.call("getcontrol", it) for it in numbers if self.call("getcontrolenabled", it)}

    def disable(self, control: int) -> None:
        self.call("setcontrolenabled", control, 0)
        self.call("setcontrol", control, 0, 0, 0.0, 0, 0.0)  # one on a junction's pressure acts while it has a link

    def moved_links(self) -> set[int]:
        """Those that a control or a rule acts on."""
        return {control[1] for control in self.controls().values()} | {action[0] for *_, action in self.actions()}

    def cycle(self) -> int:
        """The seconds after which the file begins again: a day if it describes no more than that, or else a week."""
        step, patterns = self.call("gettimeparam", PATTERN_STEP), range(1, self.call("getcount", PATTERNS) + 1)
        daily = all(len(set(values)) == 1 or DAY % (len(values) * step) == 0 for values in map(self.pattern, patterns))
        timers = [time for kind, *_, time in self.controls().values() if kind == TIMER]
        return DAY if daily and max([self.call("gettimeparam", DURATION), *timers]) <= DAY else WEEK


def _delete(handle: object) -> None:
    toolkit.EN_closeH(handle)  # nothing else frees the solver's matrix
    toolkit.EN_deleteproject(handle)


def _reason(code: int, report: str, source: list[str]) -> str:
    reasons = []
    lines = [" ".join(line.split()) for line in report.split("\n")]
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if (error := re.match(r"(?:Input )?Error (\d+): (?:Error \d+: )?(.*?)[:.]?$", line)) and error[1] != "200":
            quoted, _, number = following.partition(" ;")
            number = number if number.isdecimal() else _line_in_rule(error[2], quoted, source)
            unseen = ", with a non-breaking space" if number and "\xa0" in source[int(number) - 1] else ""
            reasons.append(f'line {number} ("{quoted}"{unseen}): {error[2]}' if number else error[2])
    reasons = list(dict.fromkeys(reasons))
    more = f"; and {len(reasons) - 5} more" * (len(reasons) > 5)
    cause = "; ".join(reasons[:5]) or toolkit.EN_geterror(code)[-1]
    return f"EPANET rejects it: {cause}{more}. Correct the file."


def _line_in_rule(error: str, quoted: str, source: list[str]) -> str:
    """A rule's clause is quoted without its comment, so it is looked for from the rule's heading."""
    inside = False
    for number, words in enumerate(map(str.split, source), 1):
        inside = inside or (len(words) == 2 and words[0].upper() == "RULE" and error.endswith(f"Rule {words[1]}"))
        if inside and words == quoted.split():
            return str(number)
    return ""
