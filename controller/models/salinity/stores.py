"""The water of aquifers and reservoirs."""

from __future__ import annotations

from pyomo.core import quicksum

from controller.models.salinity.formulation import Formulation, Rank, Term
from controller.models.salinity.reach import Reach
from controller.models.salinity.system import System


def opening_volume(lp: Formulation, system: System, store: str, step: int) -> Term:
    return lp.model.volume[store, step - 1] if step else system.opening.volumes[store]


def balance_aquifers(lp: Formulation, system: System, reach: Reach) -> None:
    lp.declare("kept", "What an aquifer held, less what is taken in the step. Recharge lets it be negative")
    model, balance = lp.model, lp.family("aquifer", "An aquifer gains its recharge, less what is taken: eq. 7")
    for name in system.site.aquifers:
        (low, high), recharges = reach.volumes[name], (system.flow(name, "recharge") * system.lengths).tolist()
        for step, length in enumerate(system.lengths.tolist()):
            least = max(low[step] - reach.flows[name][step] * length, low[step + 1] - recharges[step])
            kept = lp.variable(model.kept, name, step, min(least, high[step]), high[step])
            balance.add(kept == opening_volume(lp, system, name, step) - length * model.flow[name, step])
            balance.add(model.volume[name, step] + length * model.spill[name, step] == kept + recharges[step])


def balance_reservoirs(lp: Formulation, system: System, reach: Reach) -> None:
    lp.declare("left", "Of a reservoir's own water and its river's, after evaporation")
    lp.declare("spared", "The evaporation that finds no water")
    lp.declare("released", "All that a reservoir's links and demands take")
    lp.declare("sunk", "How far a reservoir is under its dead storage")
    model, balance = lp.model, lp.family("reservoir", "A reservoir gains what arrives, less what leaves or evaporates")
    dead_storage = lp.family("dead_storage", "Nothing is released from dead storage, though it may evaporate")
    for name in system.site.reservoirs:
        (fixed, share), inflows = system.evaporation(name), system.inflow(name) * system.lengths
        for step, length in enumerate(system.lengths.tolist()):
            gain, lasting = float(inflows[step] - fixed[step]), float(1 - share[step])
            left, volume = lasting * opening_volume(lp, system, name, step) + gain, model.volume[name, step]
            if (lacking := -(lasting * reach.volumes[name][:, step] + gain).min()) > 0:
                spared = lp.variable(model.spared, name, step, high=lacking)
                most = max((lasting * reach.volumes[name][:, step] + gain).max(), 0.0)
                balance.add(lp.variable(model.left, name, step, high=most) == left + spared)
                lp.either.append((spared, left := model.left[name, step]))
            fed = quicksum(model.flow[it, step] for it in system.site.network.into[name])
            fed += quicksum(model.spill[it, step] for it in system.spilling_into[name])
            taken = quicksum(model.flow[it, step] for it in system.outlets[name])
            balance.add(volume == left + length * (fed - taken - model.spill[name, step]))
            dead = min(float(system.volume(name, "min_volume")[step]), system.capacity(name))
            if volume.lb < dead and system.outlets[name]:
                most = sum(reach.flows[it][step] for it in system.outlets[name])
                released = lp.variable(model.released, name, step, high=most)
                sunk = lp.variable(model.sunk, name, step, high=dead - volume.lb)
                dead_storage.add(released == taken)
                dead_storage.add(volume + sunk >= dead)
                lp.either.append((sunk, released))


def spill_when_full(lp: Formulation, system: System, reach: Reach) -> None:
    lp.declare("room", "How far a store is from full")
    model, rooms = lp.model, lp.family("full", "Only a full store spills")
    for name, most in reach.spills.items():
        lp.overflows.append([])
        for step in most.nonzero()[0].tolist():
            volume, full = model.volume[name, step], system.capacity(name)
            rooms.add(lp.variable(model.room, name, step, high=full - volume.lb) + volume == full)
            lp.overflows[-1].append((len(lp.either), system.lengths[step]))
            lp.either.append((model.spill[name, step], model.room[name, step]))


def keep_final_volumes(lp: Formulation, system: System) -> None:
    site, last = system.site, system.steps[-1]
    final = lp.family("final_volume", "A store ends with its final level or volume")
    least = {name: float(system.value(name, "final_volume")[last]) for name in site.reservoirs}
    least |= {name: it.volume_at(it.final_level) for name, it in site.aquifers.items() if it.final_level is not None}
    for name, volume in least.items():
        if volume > 0:
            lp.require(final, volume / system.volume_unit - lp.model.volume[name, last], Rank.FINAL_VOLUME, last)
