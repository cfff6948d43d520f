"""The droughts that the triggers are made for."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np

from controller.errors import InputError, Problem
from controller.forecast.seasons import COVERED, by_month, month_edges
from controller.models.hedging.months import Drought
from controller.models.hedging.pooling import capacity_of, gauged_rivers
from controller.models.hedging.record import Basis, flows_in, length, months_in, whole
from controller.models.hedging.sequent_peak import deepest_drawdown
from controller.models.hedging.store import LEAST_SLOPE, Store, simulate
from controller.site.site import Site
from controller.site.trace import Floats
from controller.stretches import unbroken

FEWEST_MONTHS = 12
"""A shorter stretch of the record says nothing of some triggers."""


@dataclass(frozen=True)
class Brief:
    """The `design` key, and its place in the site file."""

    place: str
    design: Literal["record", "worst_drought"] | tuple[tuple[float, float], ...]

    def problems(self, site: Site) -> Iterator[Problem]:
        """Those that do not depend on when the model starts."""
        if not isinstance(self.design, str):
            for index, (start, end) in enumerate(self.design):
                yield from _gaps(site, f"{self.place}[{index}]", month_edges(site.calendar, start, end))
        elif not gauged_rivers(site):
            remedy = 'Give an inflow a "file" or a generated "streamflow", or give design a list of ranges.'
            yield Problem(self.place, f"no inflow has a record to design the triggers on. {remedy}")


@dataclass(frozen=True, eq=False)
class Design:
    store: Store
    edges: tuple[Floats, ...]
    """Of each drought's months."""
    notes: tuple[str, ...] = ()

    def fingerprint(self, *others: object) -> str:
        """Single precision, so that the last digits of another machine do not count as a change."""
        digest = hashlib.sha256(repr(others).encode())
        for it in self.store.droughts:
            for values in (*astuple(it.months), [self.store.capacity, it.initial_volume, it.final_volume]):
                digest.update(np.asarray(values, np.float32).tobytes())
        return digest.hexdigest()[:16]


def design_for(site: Site, brief: Brief, basis: Basis) -> Design:
    """Raises `InputError` if the record does not allow it."""
    if problems := list(brief.problems(site)):
        raise InputError(site.name, problems)
    design = (
        _from_record(site, brief, basis) if isinstance(brief.design, str) else _from_ranges(site, brief.design, basis)
    )
    if problems := list(_out_of_reach(site, brief, design)):
        raise InputError(site.name, problems)
    return design


def day(site: Site, time: float) -> str:
    return site.calendar.local(time).date().isoformat()


def _from_ranges(site: Site, ranges: tuple[tuple[float, float], ...], basis: Basis) -> Design:
    spans = tuple(month_edges(site.calendar, start, end) for start, end in ranges)
    droughts = tuple(
        Drought(months_in(site, edges, basis, look_ahead=True), _initial(site), _final(site, edges, basis))
        for edges in spans
    )
    notes = []
    if gauged_rivers(site) and (end := max(edges[-1] for edges in spans)) > basis.until:
        notes.append(f"the design looks ahead: it reads the record up to {day(site, end)}")
    if missing := 12 - len({month for it in droughts for month in it.months.calendar.tolist()}):
        notes.append(f"the design leaves out {missing} of the year's months, so their triggers rest on nothing")
    return Design(Store(capacity_of(site), droughts), spans, tuple(notes))


def _from_record(site: Site, brief: Brief, basis: Basis) -> Design:
    edges = basis.edges(site)
    runs = unbroken(whole(flows_in(site, edges))) if len(edges) > 1 else []
    longest = max(map(length, runs), default=0)
    if longest < FEWEST_MONTHS:
        cause = (
            f"the triggers need {FEWEST_MONTHS} months of inflow in a row, "
            f"and the record known at {day(site, basis.time)} has at most {longest}"
        )
        raise InputError(site.name, [Problem(brief.place, f"{cause}. Start later, add data, or give design ranges.")])
    months, notes = months_in(site, edges, basis, look_ahead=False), []
    runs, final = [run for run in runs if length(run) >= FEWEST_MONTHS], 0.0
    if left_out := runs[-1].stop - runs[0].start - sum(map(length, runs)):
        notes.append(f"gaps cut the record into {len(runs)} stretches, and leave out {left_out} of its months")
    if brief.design == "worst_drought":
        worst, first = max((deepest_drawdown(months[run]), run.start) for run in runs)
        if worst.depth:
            runs = [slice(first + worst.start, first + worst.end)]
            final = _final(site, edges[runs[0].start : runs[0].stop + 1], basis) if worst.refills else 0.0
    droughts = tuple(Drought(months[run], _initial(site), final) for run in runs)
    spans = tuple(edges[run.start : run.stop + 1] for run in runs)
    return Design(Store(capacity_of(site), droughts), spans, tuple(notes))


def _initial(site: Site) -> float:
    return sum(min(it.initial, it.capacity) for it in site.reservoirs.values())


def _final(site: Site, edges: Floats, basis: Basis) -> float:
    def given(name: str) -> float:
        return float(
            by_month(site.varying[f"{name}.final_volume"], edges, site.calendar, min(basis), look_ahead=True)[-1]
        )

    return sum(
        min(it.initial, it.capacity) if it.final_volume is None else given(name) for name, it in site.reservoirs.items()
    )


def _gaps(site: Site, place: str, edges: Floats) -> Iterator[Problem]:
    flows = flows_in(site, edges)
    for quantity, record in gauged_rivers(site).items():
        (gaps,) = np.isnan(flows[quantity]).nonzero()
        if not len(gaps):
            continue
        first, last = record.rows.edges[[0, -1]]
        if edges[gaps[0]] < first or edges[gaps[0] + 1] > last:
            cause = f"{record.file} runs only from {day(site, first)} to {day(site, last)}"
        else:
            cause = (
                f"{record.file} has values for under {COVERED:.0%} of {len(gaps)} of its months, "
                f"the first being {day(site, edges[gaps[0]])[:7]}"
            )
        remedy = "None of the range can be used: move it, or add data."
        if best := max(unbroken(whole(flows)), key=length, default=None):
            span = f"from {day(site, edges[best.start])} to {day(site, edges[best.stop])}"
            remedy = f"The longest part that can be used is {span}: design on that, or add data."
        yield Problem(place, f"{cause}. {remedy}")


def _out_of_reach(site: Site, brief: Brief, design: Design) -> Iterator[Problem]:
    store = design.store
    for index, drought in enumerate(store.droughts):
        if not drought.final_volume:
            continue
        run = simulate(Store(store.capacity, (drought,)), [LEAST_SLOPE] * 12)
        if run.missed:
            wanted, most = (site.units.show(it, "volume") for it in (drought.final_volume, run.volumes[0][-1]))
            yield Problem(
                brief.place if isinstance(brief.design, str) else f"{brief.place}[{index}]",
                f"the store must hold {wanted} at {day(site, design.edges[index][-1])}, but even with nothing supplied "
                f"from it, it holds {most}. End the range later, or set a lower final_volume.",
            )
