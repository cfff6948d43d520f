"""What the daemon is doing, and what it did, for a terminal."""

from __future__ import annotations

from collections.abc import Iterator

from adapters.cli.layout import Report, clock, console, lines, number, quantities, table
from adapters.cli.tables import show_plan, show_reasons
from controller.site.site import Site


def show_status(site: Site, report: Report) -> None:
    out = console()
    if report["latest_plan"]:
        show_plan(site, report["latest_plan"])
    out.print(f"\nThe daemon is {'running' if report['running'] else 'not running'}.")
    if report["time"]:
        following = f"plan {report['plan']}" if report["plan"] else report["source"].replace("_", " ")
        following = {"plc": "the PLC", "peer": "the other daemon"}.get(following, following)
        if pair := report.get("standby"):
            out.print(f"It is the {pair['unit']} of a pair. The PLC follows {pair['followed'] or 'neither'}.")
        out.print(f"At {clock(report['time'])}: mode {report['mode']}, following {following}.\n")
        out.print(quantities(site, "reading", report["readings"]))
        if report.get("estimates"):
            out.print("", quantities(site, "estimated", report["estimates"]))
        if report["setpoints"]:
            out.print("", quantities(site, "setpoint", report["setpoints"]))
        show_reasons(out, "Why", report.get("reasons", {}))
        lines(out, "alarm", (f"{name}: {message}" for name, message in report["alarms"].items()))
        lines(out, "order", _standing(site, report))


def _standing(site: Site, report: Report) -> Iterator[str]:
    show = site.calendar.show
    for quantity, it in report.get("overrides", {}).items():
        yield f"{it['who']} holds {quantity} at {number(it['value'])} until {show(it['until'])}"
    for it in report.get("outages", ()):
        yield f"{it['who']} has booked {it['part']} out from {show(it['start'])} to {show(it['end'])}"
    for it in report.get("panel", ()):
        if it["shelved_until"]:
            yield f"the alarm {it['name']} is shelved until {show(it['shelved_until'])}"


def show_decision(site: Site, decision: Report) -> None:
    out, plan = console(), decision["plan"]
    show_plan(site, plan)
    chosen = f", alternative {decision['alternative']}" * bool(decision["alternative"])
    out.print(f"\nAt {clock(decision['time'])}: mode {decision['mode']}, plan {plan['number']}{chosen}.")
    out.print(quantities(site, "written", decision["written"]) if decision["written"] else "Nothing was written.")
    show_reasons(out, "Why", decision["reasons"])
    lines(out, "note", decision["notes"])
    if again := decision["again"]:
        figures = {name: it for name, it in plan["figures"].items() if isinstance(it, int | float)}
        rows = [(name, f"{it:.10g}", f"{again['figures'].get(name, 0):.10g}") for name, it in figures.items()]
        out.print("", table(["figure", "in the journal", "solved again"], rows))
        differs = "They differ. Was the plan made by another release of Standpipe, or of its solvers?"
        out.print("They are the same." if decision["same"] else differs)
