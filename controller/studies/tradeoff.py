"""What one of a model's objectives costs in the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from controller.errors import InputError, Problem, suggest
from controller.loop.planner import opening_situation
from controller.models.drought.settings import Settings as DroughtSettings
from controller.plans import Situation
from controller.site.site import Site
from controller.studies.frontier import Maximise, Point, curve, grid
from controller.studies.levies import levy_report

MOST_LEVELS = 25
LEVIED = "salinity"
"""The kind of model that has one objective, and trades by the levy in it."""


@dataclass(frozen=True)
class Choice:
    """What a model has to trade. A kind of model joins in with a function in `CHOICES` that gives this."""

    maximise: Maximise
    units: Mapping[str, str]
    """Of each objective that the site has. The first two are traded unless others are asked for."""
    floors: Point
    """The site file's, in the order in which they are to be met."""


def _of_drought(site: Site, model: str, situation: Situation) -> Choice:
    from controller.models.drought.programme import Programme

    settings = site.models[model]
    assert isinstance(settings, DroughtSettings)
    units = {"reliability": "", "net_revenue": site.currency, "final_storage": site.units.volume, "streamflow": ""}
    if not any(situation.outlook.values[f"{name}.low_flow"].any() for name in site.links):
        del units["streamflow"]
    order = [name for name in (*settings.maximise, *units) if name in units]
    floors = {name: floor for name, floor in settings.floors.items() if name in units}
    return Choice(Programme(site, situation).maximise, {name: units[name] for name in order}, floors)


CHOICES: dict[str, Callable[[Site, str, Situation], Choice]] = {"drought": _of_drought}


def tradeoff_report(
    whole: Site, now: float, model: str | None, objectives: Sequence[str], levels: int, levies: Sequence[float] = ()
) -> dict[str, Any]:
    model = _trading_model(whole, model, levied=bool(levies))
    site, kind = whole.seen_by(model), whole.models[model].kind
    if kind == LEVIED and objectives:
        raise InputError("the command", [Problem("--objectives", f"{model} trades cost for storage. Give --levies.")])
    if kind == LEVIED:
        return levy_report(whole, now, model, levies)
    if levies:
        raise InputError("the command", [Problem("--levies", f'they are for a model of kind "{LEVIED}". Remove them.')])
    return tradeoff_in(site, model, opening_situation(site, model, now), objectives, levels)


def tradeoff_in(
    site: Site, model: str, situation: Situation, objectives: Sequence[str] = (), levels: int = 2
) -> dict[str, Any]:
    """The site is as the model sees it."""
    kind = site.models[model].kind
    choice = CHOICES[kind](site, model, situation)
    names = list(objectives or list(choice.units)[:2])
    if problems := list(_problems(names, choice, levels)):
        raise InputError("the command", problems)
    floors = {name: floor for name, floor in choice.floors.items() if name not in names}
    _require_floors(site, model, choice, floors)

    def maximise(weights: Point, more: Point) -> Point | None:
        return choice.maximise(weights, {**floors, **more})

    found = curve(maximise, *names) if len(names) == 2 else grid(maximise, names, levels)
    notes = list(situation.outlook.notes)
    notes += [f"at_least.{name} is set aside, since it is traded" for name in choice.floors if name in names]
    if len(found.points) == 1:
        notes.append("these objectives do not conflict: one plan is best in all")
    elif len(names) == 2 and not found.exact:
        notes.append("each point is a plan, but the curve between them is not all straight")
    return {
        "model": model,
        "kind": kind,
        "from": site.calendar.iso(situation.outlook.grid.edges[0]),
        "to": site.calendar.iso(situation.outlook.grid.edges[-1]),
        "objectives": names,
        "units": {name: choice.units[name] for name in (*names, *floors)},
        "at_least": {name: site.shown(name, floor) for name, floor in floors.items()},
        "exact": found.exact,
        "points": [{name: site.shown(name, point[name]) for name in names} for point in found.points],
        "notes": notes,
    }


def _trading_model(site: Site, asked: str | None, *, levied: bool) -> str:
    able = [name for name, settings in site.models.items() if settings.kind in (*CHOICES, LEVIED)]
    likely = [name for name in able if (site.models[name].kind == LEVIED) == levied] or able
    if asked is None and len(likely) == 1:
        return likely[0]
    kinds = " or ".join(f'"{kind}"' for kind in (*CHOICES, LEVIED))
    if not able:
        raise InputError(site.name, [Problem("models", f"none has objectives to trade. Add one with kind = {kinds}.")])
    if (name := site.model_named(asked)) not in able:
        raise InputError(site.name, [Problem("--model", f"{name} has one objective. Choose from: {', '.join(able)}.")])
    return name


def _problems(names: Sequence[str], choice: Choice, levels: int) -> Iterator[Problem]:
    for name in names:
        if name not in choice.units:
            yield Problem("--objectives", f'the site has no objective "{name}". {suggest(name, choice.units)}')
        elif names.count(name) > 1:
            yield Problem("--objectives", f'"{name}" is there more than once. Keep the first.')
    if len(names) < 2:
        yield Problem("--objectives", f"it takes two or more. Choose from: {', '.join(choice.units)}.")
    if not 2 <= levels <= MOST_LEVELS:
        yield Problem("--levels", f"{levels} is not from 2 to {MOST_LEVELS}. Give a number that is.")


def _require_floors(site: Site, model: str, choice: Choice, floors: Point) -> None:
    if not floors or choice.maximise({}, floors) is not None:
        return
    met: dict[str, float] = {}
    for name, floor in floors.items():
        best = (choice.maximise({name: 1.0}, met) or {}).get(name, -math.inf)
        if best < floor:
            asked, most = (f"{site.shown(name, it):.10g} {choice.units[name]}".strip() for it in (floor, best))
            beside = f" beside the floor on {' and '.join(met)}" * bool(met)
            message = f"{asked} cannot be met{beside}: the best is {most}. Lower it, or trade it with --objectives."
            raise InputError(site.name, [Problem(f"models.{model}.at_least.{name}", message)])
        met[name] = floor
