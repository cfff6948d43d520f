"""The safe yield of a site, and the storage that a demand needs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from controller.errors import InputError, Problem
from controller.forecast.seasons import YEAR
from controller.site.calendar import DAY, Duration
from controller.site.parts import Junction
from controller.site.site import Site
from controller.site.units import tidy
from controller.studies import extremes
from controller.studies.extremes import BOUNDLESS, Extreme
from controller.studies.history import MONTH, ONE_YEAR, History, Span, rivers_of, span_of, steps_listed, whole_record
from controller.studies.supply import Supply

MOST_STEPS = 60_000
FEW_YEARS = 30


@dataclass(frozen=True)
class Question:
    """What is left out comes from the site. The demand is a mean flow, in m3/s."""

    start: float | None = None
    end: float | None = None
    step: Duration | None = None
    demand: float | None = None
    streamflow: float | None = None
    from_full: bool = False


def yield_report(whole: Site, question: Question) -> dict[str, Any]:
    site = _as_a_network(whole)
    history = _history(site, question)
    _require_a_record(history, question)
    supply = _supply(history, question)
    safe = extremes.most_demand(supply) or _refuse_rivers(supply, question)
    demand = supply.mean_demand if question.demand is None else question.demand
    needed = extremes.least_size(supply, demand / supply.mean_demand)
    capacities = {name: supply.capacity(name, needed.factor) for name in site.reservoirs} if needed else {}
    bounded, flow, volume = safe.factor < BOUNDLESS, site.units.size("flow"), site.units.size("volume")
    period = safe.period if bounded and (site.reservoirs or rivers_of(site)) else None
    return {
        "status": "optimal" if safe.is_proven and (needed is None or needed.is_proven) else "feasible",
        **_dates(site, (history.start, history.end)),
        "step": str(history.step),
        "figures": {
            "safe_yield": tidy(safe.factor * supply.mean_demand / flow) if bounded else None,
            "demand": tidy(demand / flow),
            "storage": tidy(sum(it.capacity for it in site.reservoirs.values()) / volume),
            "storage_needed": tidy(sum(capacities.values()) / volume) if needed else None,
        },
        "capacities_needed": {name: tidy(capacity / volume) for name, capacity in capacities.items()},
        "critical_period": period and _dates(site, period),
        "limited_by": list(safe.limits) if bounded else [],
        "notes": [*_notes_on_answers(supply, safe, needed), *_notes_on_record(history)],
    }


def _as_a_network(site: Site) -> Site:
    """As a model that shares out water would see it, whether or not it has one."""
    demands = {name: site.demands[name] for name in site.network.drawn_at}
    junctions = {**site.junctions, **dict.fromkeys(site.tanks, Junction())}
    if site.piped and not site.links:
        message = 'a yield is worked out on [links], and there are none. "init --from-epanet" fits them.'
        raise InputError(site.name, [Problem("links", message)])
    return replace(site, piped=None, demands=demands, tanks={}, aquifers={}, junctions=junctions, allocator="yield")


def _history(site: Site, question: Question) -> History:
    slowest = max((model.step for model in site.models.values()), key=lambda step: step.usual, default=MONTH)
    step = question.step or (slowest if steps_listed(site) else MONTH)
    start, end = whole_record(site, step)
    if question.start is not None:
        start, end = question.start, end if rivers_of(site) else question.start + end - start
    elif question.end is not None and not rivers_of(site):
        start += question.end - end
    end = end if question.end is None else question.end
    if end <= start:
        spans = [f"{place} runs {_between(site, span_of(it))}" for place, it in rivers_of(site).items()]
        if question.start is None and question.end is None:
            raise InputError(site.name, [Problem("inflow", f"{'; '.join(spans)}. Give records that share a year.")])
        cause = "; ".join([f"there is no time {_between(site, (start, end))}", *spans])
        raise InputError("the command", [Problem("--from", f"{cause}. Put --to after --from, within the record.")])
    if max(end - start, YEAR if rivers_of(site) else 0.0) > MOST_STEPS * step.usual:
        message = f"the record has over {MOST_STEPS:,} steps of {step}. Lengthen them, or give --from and --to."
        raise InputError("the command", [Problem("--step", message)])
    return History(site, start, end, step, repeats=not question.from_full)


def _supply(history: History, question: Question) -> Supply:
    models = history.site.models.values()
    horizon = max((model.horizon for model in models), key=lambda span: span.usual, default=ONE_YEAR)
    supply = Supply(history, _streamflow(history.site, question), horizon)
    if not supply.mean_demand:
        message = "none has a flow, so a yield has nowhere to go. Add one: only its place and its seasons count."
        raise InputError(history.site.name, [Problem("demands", message)])
    return supply


def _streamflow(site: Site, question: Question) -> float:
    floors = (getattr(model, "floors", {}).get("streamflow") for model in site.models.values())
    return next(share for share in (question.streamflow, *floors, 1.0) if share is not None)


def _require_a_record(history: History, question: Question) -> None:
    """A range that was asked for must be whole. The default one may have gaps, if it has a year without any."""
    site, stretch, asked = history.site, history.longest_stretch, (question.start, question.end) != (None, None)
    is_short = bool(rivers_of(site)) and (not stretch or stretch[1] - stretch[0] < YEAR - 2 * DAY)
    if not (history.gaps and (asked or not stretch)) and not (is_short and history.repeats):
        return
    best = "Nothing in that range can be studied: choose another, or add data."
    if stretch:
        from_full = is_short or question.from_full
        supply = _supply(History(site, *stretch, history.step, repeats=not from_full), question)
        found = extremes.most_demand(supply)
        amount = _flow(supply, found.factor) if found else "nothing"
        options = "--from {} --to {}".format(*(_day(site, time) for time in stretch)) + " --from-full" * from_full
        best = f"The longest unbroken stretch yields {amount}{' from full' * from_full}. Add data, or give {options}."
    problems = [Problem(place, f"{_lack(site, place, gaps)}. {best}") for place, gaps in history.gaps.items()]
    cause = f"the record {_between(site, (history.start, history.end))} is under a year, so it cannot repeat"
    raise InputError(site.name, problems or [Problem("--to" if asked else min(rivers_of(site)), f"{cause}. {best}")])


def _refuse_rivers(supply: Supply, question: Question) -> Extreme:
    site, found = supply.site, extremes.most_owed(supply)
    share = math.floor(found.factor * 1000) / 1000 if found else 0.0
    owed = [name for name in (found.limits if found else ()) if name.endswith(("min_flow", "low_flow"))]
    when = f" {_between(site, found.period)}" if found and found.period else ""
    remedy = "Lower it."
    if not any(name.endswith("min_flow") for name in owed):
        remedy = f"Lower it, or give --streamflow {share * _streamflow(site, question):.3g} or less."
    message = f"it cannot be kept{when}, whatever is supplied: at best {share:.1%} of it can. {remedy}"
    raise InputError(site.name, [Problem(f"links.{name}", message) for name in owed] or [Problem("links", message)])


def _notes_on_answers(supply: Supply, safe: Extreme, needed: Extreme | None) -> Iterator[str]:
    site, history = supply.site, supply.history
    if safe.factor >= BOUNDLESS:
        yield "nothing limits the yield: give each source a max_flow, a safe_yield or a quota"
    elif not safe.is_proven:
        yield f"a spillway leaves the yield unproven: it is at most {_flow(supply, safe.bound)}"
    if needed and not needed.is_proven:
        least = site.units.show(sum(supply.capacity(name, needed.bound) for name in site.reservoirs), "volume")
        yield f"a spillway leaves the storage unproven: at least {least} is needed"
    if not needed and (most := extremes.most_demand(supply, any_size=True)):
        cause = ", ".join(most.limits) or "the rivers' mean flow"
        lack = "no storage is enough for that demand" if site.reservoirs else "there is no reservoir to enlarge"
        yield f"{lack}: the most is {_flow(supply, most.factor)}, because of {cause}"
    if safe.period and site.reservoirs and rivers_of(site) and not safe.period[0] < safe.period[1] < history.end:
        yield "the critical period reaches the end of the record, so the drought may have gone on"
    if wells := [name for name, it in site.sources.items() if it.drawdown and it.drawdown.max_drawdown is not None]:
        yield f"the max_drawdown of {', '.join(wells)} is not counted"


def _notes_on_record(history: History) -> Iterator[str]:
    site = history.site
    if not rivers_of(site):
        return
    yield "it looks ahead: the whole range is read whatever `known` says, and every drought is foreseen"
    for lack in dict.fromkeys(_lack(site, place, gaps) for place, gaps in history.gaps.items()):
        yield f"{lack}. The season's median stands in, which may hide a drought"
    if history.edges[-1] > history.end:
        yield f"median flows {_between(site, (history.end, history.edges[-1]))} make up the last year"
    if (years := round((history.end - history.start) / YEAR)) < FEW_YEARS:
        yield f"the record is short: about one year in {max(years, 1) + 1} is drier than any in it"


def _lack(site: Site, place: str, gaps: list[Span]) -> str:
    more = f", and in {len(gaps) - 1} more gap{'s' * (len(gaps) > 2)}" if len(gaps) > 1 else ""
    return f"{rivers_of(site)[place].file} lacks values {_between(site, gaps[0])}{more}"


def _flow(supply: Supply, factor: float) -> str:
    return supply.site.units.show(factor * supply.mean_demand, "flow") if factor < BOUNDLESS else "any amount"


def _dates(site: Site, span: Span) -> dict[str, str]:
    return {"from": site.calendar.iso(span[0]), "to": site.calendar.iso(span[1])}


def _between(site: Site, span: Span) -> str:
    return f"from {_day(site, span[0])} to {_day(site, span[1])}"


def _day(site: Site, time: float) -> str:
    return site.calendar.show(time).removesuffix(" 00:00").replace(" ", "T")
