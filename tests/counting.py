"""Measures that do not depend on how busy the machine is."""

import gc
import sys
from dataclasses import replace

from controller.loop.planner import DirectSolver


def live_objects():
    gc.collect()
    return len(gc.get_objects())


def lines_run(work):
    """How many lines of Python it takes, with each turn of a loop."""
    count, before = 0, sys.gettrace()

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


class CountingSolver(DirectSolver):
    """For a solver process. Every 50th plan tells how many objects live there."""

    solves = 0

    def solve(self, situation):
        plan, self.solves = super().solve(situation), self.solves + 1
        return plan if self.solves % 50 else replace(plan, figures={"objects": live_objects()})
