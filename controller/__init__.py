"""Standpipe's decisions. These names are its Python API; everything else in the package is internal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from controller.late import exported_late

if TYPE_CHECKING:
    from controller.api import backtest_between, forecast_at, plan_at, replay_between, tradeoff_at, yield_of
    from controller.errors import InputError, SolveError
    from controller.stress import stress_at

__all__ = [
    "InputError",
    "SolveError",
    "backtest_between",
    "forecast_at",
    "plan_at",
    "replay_between",
    "stress_at",
    "tradeoff_at",
    "yield_of",
]
_HOMES = {"InputError": "errors", "SolveError": "errors", "stress_at": "stress"}
__getattr__ = exported_late(__name__, {name: _HOMES.get(name, "api") for name in __all__})
