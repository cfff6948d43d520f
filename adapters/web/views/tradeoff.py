"""A drought plan's trade-off curve. It takes seconds, so it is worked out aside, and only while somebody looks."""

from __future__ import annotations

import threading
import time
from functools import partial
from typing import Any

from adapters.children import aside
from adapters.web.views.lines import Panel, finite, line
from adapters.web.views.planned import Planned
from controller.errors import InputError, SolveError
from controller.studies.tradeoff import tradeoff_in

RENEWAL, PATIENCE = 120.0, 600.0
"""Real seconds."""
_TITLE = "Trade-off"


class Tradeoffs:
    def __init__(self) -> None:
        self._panels: dict[str, Panel] = {}
        self._begun: dict[str, tuple[int, float]] = {}
        self._worker = threading.Thread()

    def panel(self, plan: Planned) -> Panel:
        """The last that was finished."""
        model, number = plan.report["model"], plan.report["number"]
        last, then = self._begun.get(model, (None, -RENEWAL - 1))
        if number != last and not self._worker.is_alive() and (last is None or time.monotonic() - then > RENEWAL):
            self._begun[model] = number, time.monotonic()
            self._worker = threading.Thread(target=self._work_out, args=[plan], name="trade-off", daemon=True)
            self._worker.start()
        return self._panels.get(model, {"title": _TITLE, "text": "The curve is being worked out."})

    def _work_out(self, plan: Planned) -> None:
        model = plan.report["model"]
        try:
            panel = _drawn(aside(partial(tradeoff_in, plan.site, model, plan.situation), PATIENCE), plan)
        except (InputError, SolveError, OSError) as error:
            panel = {"title": _TITLE, "text": f"There is no curve: {error}"}
        self._panels[model] = panel


def _drawn(report: dict[str, Any], plan: Planned) -> Panel:
    names, units = report["objectives"], report["units"]
    scales = [1 if units[name] else 100 for name in names]
    across, upright = (f"{name.replace('_', ' ').capitalize()} ({units[name] or '%'})" for name in names)
    points = sorted((scales[0] * it[names[0]], finite(scales[1] * it[names[1]])) for it in report["points"])
    text = f"Each point is a plan that could have been made in place of plan {plan.report['number']}."
    notes = [f"{it[0].upper()}{it[1:]}." for it in report["notes"]]
    if len(points) == 1:
        rows = [[[it, ""] for it in points[0]]]
        return {"title": _TITLE, "heads": [across, upright], "rows": rows, "text": " ".join(notes)}
    lines = [line("The best plans", "curve", points)]
    return {"title": _TITLE, "unit": upright, "across": across, "lines": lines, "text": " ".join([text, *notes])}
