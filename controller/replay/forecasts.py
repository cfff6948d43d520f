"""How far the forecasts that the plans were made on lay from what then happened."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from controller.forecast.outlook import Outlook
from controller.site.site import Site
from controller.site.trace import Floats, Trace
from controller.site.units import tidy

_LEADS = {"first_step": 0, "last_step": -1}


class Forecasts:
    """The first and the last step of each outlook."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str, str], array[float]] = defaultdict(lambda: array("d"))
        """Four numbers for each: its start, end, value and band."""

    def note(self, model: str, outlook: Outlook) -> None:
        starts, ends = outlook.grid.edges[:-1], outlook.grid.edges[1:]
        for quantity, spreads in outlook.spreads.items():
            for lead, step in _LEADS.items():
                row = starts[step], ends[step], outlook.values[quantity][step], spreads[step]
                self._rows[quantity, model, lead].extend(row)

    def errors(self, site: Site, edges: Floats, series: Mapping[str, Floats]) -> Iterator[dict[str, Any]]:
        """For each demand and river, by the fastest model that forecasts it. Only steps that are known whole count."""
        by_tier = sorted(self._rows, key=lambda key: site.models[key[1]].tier)
        for quantity, model in {quantity: model for quantity, model, _ in by_tier if quantity in series}.items():
            actual = Trace(edges, series[quantity])
            scores = {lead: _score(np.array(self._rows[quantity, model, lead]), actual) for lead in _LEADS}
            if scores["first_step"]:
                settings = site.models[model]
                yield {"quantity": quantity, "step": str(settings.step), "horizon": str(settings.horizon), **scores}


def _score(rows: Floats, actual: Trace) -> dict[str, float | None] | None:
    """Errors are shares of the mean."""
    starts, ends, forecast, spread = rows.reshape(-1, 4).T
    amounts, seconds = (np.append(0.0, it.cumsum()) for it in actual.totals(actual.edges))
    amount, known = (
        np.interp(ends, actual.edges, it) - np.interp(starts, actual.edges, it) for it in (amounts, seconds)
    )
    whole = known > ends - starts - 1e-3
    happened = amount[whole] / known[whole]
    if not happened.sum() > 0:
        return None
    error = forecast[whole] - happened
    return {
        "error": tidy(np.abs(error).sum() / happened.sum()),
        "bias": tidy(error.sum() / happened.sum()),
        "in_band": tidy(np.mean(np.abs(error) <= spread[whole] * (1 + 1e-9))) if spread.any() else None,
    }
