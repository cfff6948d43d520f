"""A plan for 30 tanks by 24 steps, and for 100, in networks of several shapes and under several kinds of limit.

    python -m benchmarks.many_tanks [TANKS ...]

The time is that of the whole of `plan_at`: the forecast, the solve, the check, the reasons and the report. No peer can
solve sites so large, so each shape is first planned with a few tanks, beside the full rule.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any
from unittest.mock import patch

from adapters.site_file import site_from
from benchmarks.comparison import Comparison, Stopwatch, measure, report
from benchmarks.large_sites import large_site
from controller import plan_at
from controller.models.robust_pumping import model

START, GAP, MEGABYTES, FEW = "2026-03-02T00:00", 1e-3, 2000, 4
SECONDS = {30: 3, 100: 60}
CASES = [
    ("tree",),
    ("tree", "max_change"),
    ("tree", "demand charge"),
    ("tree", "low start"),
    ("tree", "max_change", "low start"),
    ("own works",),
    ("one works", "source limit"),
    ("one works", "power cap"),
    ("mesh",),
    ("mesh", "quota"),
    ("mesh", "quota", "demand charge"),
    ("mesh", "low start"),
    ("mesh", "max_change"),
]


def planned(watch: Stopwatch, tanks: int, case: Sequence[str], memory: str | None = None) -> dict[str, Any]:
    document = large_site(tanks, *case)
    if memory:
        document["models"]["pumping"]["memory"] = memory
    site = site_from(document)
    # A few tanks are planned as many would be, with no full rule to fall back on.
    with patch.object(model, "AFFORDABLE", 0), watch:
        plan = plan_at(site, START)
    return {"status": plan["status"], "cost": plan["figures"]["cost"]}


def shown(answer: dict[str, Any]) -> str:
    return f"{answer['status']}, at a cost of {answer['cost']:.2f}"


def beside_the_full_rule(case: Sequence[str]) -> Comparison:
    ours, full = measure("Standpipe", planned, FEW, case), measure('with memory = "full"', planned, FEW, case, "full")
    gap = ours.answer["cost"] / full.answer["cost"] - 1
    checks = {f"the cost is within {GAP:.1%} of the full rule's: {gap:+.3%}": abs(gap) <= GAP}
    return Comparison(f"Robust pumping, {FEW} tanks: {', '.join(case)}", [ours, full], checks, shown)


def at_size(tanks: int, case: Sequence[str]) -> Comparison:
    run, short = measure("Standpipe", planned, tanks, case), "low start" in case
    checks = {"limits give way" if short else "every limit holds": (run.answer["status"] == "relaxed") == short}
    if seconds := SECONDS.get(tanks):
        checks[f"under {seconds} s and {MEGABYTES} MB"] = run.seconds < seconds and run.megabytes < MEGABYTES
    return Comparison(f"Robust pumping, {tanks} tanks: {', '.join(case)}", [run], checks, shown)


def comparisons(sizes: Sequence[int] = (FEW, *SECONDS)) -> Iterator[Comparison]:
    for tanks in sizes:
        yield from (beside_the_full_rule(case) if tanks == FEW else at_size(tanks, case) for case in CASES)


if __name__ == "__main__":
    sys.exit(report(comparisons([int(it) for it in sys.argv[1:]] or (FEW, *SECONDS))))
