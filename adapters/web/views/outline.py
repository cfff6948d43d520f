"""What the page must know of the site, and does not change while the daemon runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from adapters.web.board import Board
from adapters.web.views.network import network_of
from controller.loop.standing_orders import outage_parts
from controller.site.allocating import settings_of


def outline(board: Board, pages: Iterable[tuple[str, str | None]]) -> dict[str, Any]:
    site, named = board.site, dict[str, list[str]]()
    for page, name in pages:
        named.setdefault(page, []).extend([name] if name else [])
    return {
        "name": site.name,
        "zone": site.calendar.zone.key,
        "currency": site.currency,
        "units": asdict(site.units),
        "speed": board.clock.speed,
        "watchdog": site.control.watchdog.usual,
        "most_mode": site.control.mode,
        "pages": named,
        "models": [
            (name, {"every": site.models[name].period.usual, "stores": list(view.stores)})
            for name, view in board.views.items()
        ],
        "setpoints": {it: {"choices": _choices(board, it)} for it in site.setpoints},
        "outage_parts": outage_parts(site),
        "network": network_of(board),
    }


def _choices(board: Board, setpoint: str) -> Sequence[float] | None:
    """None if it takes any amount."""
    part, _, word = setpoint.rpartition(".")
    if word == "phase" and part in board.views:
        return list(range(max(len(settings_of(board.views[part]).rations), 1) + 1))
    return [0, *board.site.piped.speeds_of(part)] if word in ("on", "speed") and board.site.piped else None
