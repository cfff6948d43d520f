"""Making a plan, and playing its rule by a mass balance that shares nothing with the controller."""

import numpy as np

from adapters.site_file import site_from
from controller.loop.planner import DirectSolver, Planner
from controller.observe.ledger import Entry, Ledger
from controller.report import plan_report

HOUR = 3600.0
START = "2022-09-01"


def situation_of(site, at=START, *, late=0.0, held=None, ramps=None, past=()):
    """`late` is how far into its first step the plan starts. A row of `past` is a quantity, two times and a mean."""
    instant = site.calendar.instant
    ledger = Ledger(HOUR, [Entry(name, instant(start), instant(end), mean) for name, start, end, mean in past])
    volumes = {name: tank.initial for name, tank in site.tanks.items()}
    planner = Planner(site, "pumping", ledger, instant(at))
    return planner.situation(instant(at) + late, volumes, held or {}, ramps or {})


def plan_of(document, at=START, **state):
    site = site_from(document)
    return DirectSolver(site, "pumping").solve(situation_of(site, at, **state))


def report_of(document, at=START, **state):
    return plan_report(site_from(document), plan_of(document, at, **state))


def breaches_of(report):
    return {(breach["part"], breach["limit"]): breach for breach in report["breaches"]}


def by_step(series, steps):
    return np.resize(np.array(series["steps"] if isinstance(series, dict) else series, dtype=float), steps)


def play(document, plan, errors):
    """Flows in m3/h and volumes in m3, with each demand's errors from -1 to 1 across its band.

    The document is in default units, with series that are numbers or `steps`, and every demand drawn from a tank.
    """
    hours = np.diff(plan.edges) / HOUR
    draws = {tank: np.zeros(len(hours)) for tank in document["tanks"]}
    for demand, error in zip(document["demands"].values(), errors, strict=True):
        draws[demand["from"]] += by_step(demand["flow"], len(hours)) * (1 + demand.get("uncertainty", 0) * error)

    def drawn(node, edges):
        return draws[node][: len(edges) - 1] / HOUR

    setpoints = [plan.rule.setpoints(step, drawn) for step in range(len(hours))]
    flows = {link: np.array([each[f"{link}.flow"] for each in setpoints]) * HOUR for link in document["links"]}
    volumes = {}
    for name, tank in document["tanks"].items():
        net = sum(flows[key] * ((it.get("to") == name) - (it["from"] == name)) for key, it in document["links"].items())
        volumes[name] = tank["initial_volume"] + np.cumsum((net - draws[name]) * hours)
    return flows, volumes


def excesses(document, plan, errors):
    """By how much the played rule passes each of the document's limits, all in one row. Negative is within."""
    flows, volumes = play(document, plan, errors)
    hours = np.diff(plan.edges) / HOUR
    steps, links, found = len(hours), document["links"], []

    def within(quantity, part, low, high):
        found.append(by_step(part.get(low, 0), steps) - quantity)
        if high in part:
            found.append(quantity - by_step(part[high], steps))

    for name, tank in document["tanks"].items():
        within(volumes[name], tank, "min_volume", "max_volume")
        found.append([tank.get("final_volume", tank["initial_volume"]) - volumes[name][-1]])
    for name, link in links.items():
        within(flows[name], link, "min_flow", "max_flow")
        if "max_change" in link:
            found.extend(sign * np.diff(flows[name]) - link["max_change"]["amount"] for sign in (1, -1))
    for name, source in document["sources"].items():
        draft = sum(flows[key] for key, link in links.items() if link["from"] == name)
        within(draft, source, "min_flow", "max_flow")
        if "quota" in source:
            found.append([draft @ hours - source["quota"]["volume"]])
    for name, tariff in document["tariffs"].items():
        power = sum(flows[key] * link["energy"] for key, link in links.items() if link.get("tariff") == name)
        within(power, tariff, "min_power", "max_power")
    return np.concatenate(found)


def worst_excess(document, plan):
    """Over every corner of the band: the rule is affine, so each limit's worst corner follows from its slopes."""
    shape = (len(document["demands"]), len(plan.edges) - 1)
    centre = excesses(document, plan, np.zeros(shape))
    slopes = np.array([excesses(document, plan, one.reshape(shape)) - centre for one in np.eye(np.prod(shape))])
    worst = centre + np.abs(slopes).sum(axis=0)
    corner = np.where(slopes[:, worst.argmax()] < 0, -1.0, 1.0).reshape(shape)
    return max(worst.max(), excesses(document, plan, corner).max())
