"""The options of `drought` in the site file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from pydantic import PlainValidator

from controller.errors import Problem, suggest
from controller.site.allocating import AllocationSettings
from controller.site.fields import ZERO, Plain, Signed, Table, Volume, written
from controller.site.units import Measure, Units

if TYPE_CHECKING:
    from controller.site.site import Site

Objective = Literal["reliability", "net_revenue", "final_storage", "streamflow"]
OBJECTIVES: tuple[str, ...] = get_args(Objective)


def measure_of_objective(objective: str) -> Measure:
    """Ratios count as money, which is never converted."""
    return "volume" if objective == "final_storage" else "money"


def _objective(value: object) -> object:
    if value not in OBJECTIVES:
        raise ValueError(f"{written(value)} is not an objective. {suggest(str(value), OBJECTIVES)}")
    return value


class Floors(Table):
    """Floors on the objectives. If they cannot all be met, the last of these gives way first."""

    streamflow: Plain | None = None
    """The least ratio of flow to `low_flow`, in any river and step."""
    reliability: Plain | None = None
    """The least share of its demand that any district gets in any step."""
    final_storage: Volume | None = None
    """What all reservoirs hold together at the end of the horizon."""
    net_revenue: Signed | None = None
    """Revenue less the costs of sources and links, over the horizon."""


class Settings(AllocationSettings):
    kind: Literal["drought"]
    maximise: tuple[Annotated[str, PlainValidator(_objective, Objective)], ...] = OBJECTIVES[:3]
    """Objectives in order of priority. Each is maximised among the plans that are best in those before it."""
    at_least: Floors = Floors.model_construct()
    """Floors on any of the objectives. They come before all that is maximised."""

    @property
    def floors(self) -> dict[str, float]:
        return {name: floor for name, floor in self.at_least if floor is not None}

    def problems(self, units: Units) -> list[Problem]:
        problems = super().problems(units)
        for name in OBJECTIVES:
            if self.maximise.count(name) > 1:
                problems.append(Problem("maximise", f'"{name}" is there more than once. Keep the first.'))
        if (share := self.floors.get("reliability", 0.0)) > 1:
            problems.append(Problem("at_least.reliability", f"{share:g} is above 1. Write a share: 0.9 for 90%."))
        return problems

    def problems_in(self, site: Site, name: str) -> Iterator[Problem]:
        yield from super().problems_in(site, name)
        if all(link.low_flow == ZERO for link in site.links.values()):
            message = "streamflow needs a link with a low_flow, and there is none. Give a river one, or remove this."
            if "streamflow" in self.maximise:
                yield Problem(f"models.{name}.maximise", message)
            if "streamflow" in self.floors:
                yield Problem(f"models.{name}.at_least.streamflow", message)
