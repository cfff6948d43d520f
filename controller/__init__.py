"""Standpipe's decisions. These names are its Python API; everything else in the package is internal."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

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


def __getattr__(name: str) -> object:
    """Loads the solver only when it is asked for, so that `--help` is instant."""
    if name not in __all__:
        raise AttributeError(f"module 'controller' has no attribute '{name}'")
    return getattr(import_module(f"controller.{_HOMES.get(name, 'api')}"), name)
