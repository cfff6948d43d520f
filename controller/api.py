"""One call for each study. Each returns what its command prints with `--json`, and loads only what it needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

from controller.errors import InputError, Problem
from controller.forecast.outlook import Forecaster
from controller.loop.explaining import reasoned_report
from controller.loop.planner import DirectSolver, opening_situation
from controller.observe.ledger import Ledger
from controller.ports import Solver
from controller.report import timed_series
from controller.site.calendar import HOUR, Cadence, Duration, Grid
from controller.site.live import COVERAGE, MOST_STEPS
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Floats, Trace

Time = str | date | datetime


def plan_at(site: Site, at: Time, model: str | None = None, solver: Solver | None = None) -> dict[str, Any]:
    """Solves once, from the site's initial volumes and what was known at that time."""
    model, now = site.model_named(model), _start(site, at)
    solver, site = solver or DirectSolver(site, model), site.seen_by(model)
    situation = opening_situation(site, model, now)
    return reasoned_report(site, solver.solve(situation), situation)


def forecast_at(site: Site, at: Time, horizon: str = "24h") -> dict[str, Any]:
    """Each demand and inflow with its band, and every other series that comes from a file."""
    now = _start(site, at)
    fastest = min(site.models.values(), key=lambda settings: settings.step.usual, default=None)
    step = fastest.step if fastest else Duration(HOUR)
    length = _duration(horizon, "--horizon", step)
    if fastest and fastest.allocates:
        site = site.seen_by(next(name for name, settings in site.models.items() if settings is fastest))
    grid = Grid.ahead(now, Cadence(fastest.origin(now, site.calendar) if fastest else now, step, site.calendar), length)
    outlook = Forecaster(site, Ledger(HOUR), fastest.coverage if fastest else COVERAGE, banded=True).outlook(grid)
    series: dict[str, Floats] = {}
    for quantity, values in outlook.values.items():
        if (spread := outlook.spreads.get(quantity)) is not None:
            low, high = outlook.bands.get(quantity, ((values - spread).clip(0), values + spread))
            series |= {quantity: values, f"{quantity}_low": low, f"{quantity}_high": high}
        elif isinstance(site.varying[quantity].series, Record):
            series[quantity] = values
    return {**timed_series(site, grid.edges, series), "notes": list(outlook.notes), "learned": [*outlook.learned]}


def backtest_between(
    site: Site,
    start: Time,
    end: Time,
    horizon: str = "24h",
    every: str = "1d",
    coverage: float | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> dict[str, Any]:
    """Scores the forecasts of each recorded demand. The step and `coverage` are the fastest pumping model's."""
    from controller.studies.backtest import backtest_report

    pumping = (settings for settings in site.models.values() if not settings.allocates)
    fastest = min(pumping, key=lambda settings: settings.step.usual, default=None)
    step, promised = (fastest.step, fastest.coverage) if fastest else (Duration(HOUR), COVERAGE)
    if coverage is not None and not 0 < coverage < 1:
        raise InputError("the command", [Problem("coverage", f"{coverage:g} is not between 0 and 1. Write 0.95.")])
    starts = Cadence(site.calendar.asked(start, "--from"), _duration(every, "--every", step), site.calendar)
    last, length = site.calendar.asked(end, "--to"), _duration(horizon, "--horizon", step)
    return backtest_report(site, starts, last, step, length, coverage or promised, progress)


def replay_between(
    site: Site,
    start: Time,
    end: Time,
    model: str | None = None,
    solver: Solver | Mapping[str, Solver] | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
    seed: int | None = None,
    faults: float = 0.0,
    recorded: Mapping[str, Trace] | None = None,
) -> dict[str, Any]:
    """The closed loop on history. `progress` is told the stage, and the share of the closed loop that is done.

    With a `seed`, known demands stray within their `uncertainty`. For `pump_combinations` they always do, by seed 0.
    With several models and none named, all run as a cascade; a `solver` is then one for each, by name.
    `faults` is the share of the readings that are spiked, frozen or missing.
    `recorded` are the plant's own meters by quantity, in m3, m3/s and kW, to compare with.
    """
    from controller.replay.run import replay_report, run_replay

    if not 0 <= faults <= 0.5:
        raise InputError("the command", [Problem("--faults", f"{faults:g} is not from 0 to 0.5. Write 0.02 for 2%.")])
    first, last = site.calendar.asked(start, "--from"), site.calendar.asked(end, "--to")
    return replay_report(site, run_replay(site, first, last, model, solver, progress, seed, faults), recorded)


def tradeoff_at(
    site: Site,
    at: Time,
    objectives: Sequence[str] = (),
    model: str | None = None,
    levels: int = 5,
    levies: Sequence[float] = (),
) -> dict[str, Any]:
    """Every corner of the curve between two objectives; for more, a grid of so many `levels` of each but the first.

    For a salinity model, a plan at each of the `levies`.
    """
    from controller.studies.tradeoff import tradeoff_report

    return tradeoff_report(site, _start(site, at), model, objectives, levels, levies)


def yield_of(
    site: Site,
    start: Time | None = None,
    end: Time | None = None,
    *,
    demand: float | None = None,
    step: str | None = None,
    streamflow: float | None = None,
    from_full: bool = False,
) -> dict[str, Any]:
    """The safe yield over the rivers' record, and the storage that a mean `demand` needs, in the site's unit."""
    from controller.studies.safe_yield import Question, yield_report

    for place, amount in (("--demand", demand), ("--streamflow", streamflow)):
        if amount is not None and not 0 <= amount <= 1e12:
            raise InputError("the command", [Problem(place, f"{amount:g} is not an amount. Give one from 0 up.")])
    try:
        length = None if step is None else Duration.parse(step)
    except ValueError as error:
        raise InputError("the command", [Problem("--step", str(error))]) from None
    first = None if start is None else site.calendar.asked(start, "--from")
    last = None if end is None else site.calendar.asked(end, "--to")
    flow = None if demand is None else demand * site.units.size("flow")
    return yield_report(site, Question(first, last, length, flow, streamflow, from_full))


def _duration(text: str, place: str, step: Duration) -> Duration:
    try:
        length = Duration.parse(text)
        if length.usual > 50 * MOST_STEPS * step.usual:
            raise ValueError(f"{length} is over {50 * MOST_STEPS:,} steps of {step}. Shorten it.")
    except ValueError as error:
        raise InputError("the command", [Problem(place, str(error))]) from None
    return length


def _start(site: Site, at: Time) -> float:
    now, show = site.calendar.asked(at, "--at"), site.calendar.show
    problems = [
        Problem(varying.place, f"{record.file} begins at {show(record.rows.edges[0])}. Give a later --at, or add data.")
        for varying in site.varying.values()
        if isinstance(record := varying.series, Record) and now < record.rows.edges[0]
    ]
    if problems:
        raise InputError(f"the time {show(now)}", problems)
    return now
