"""The commands that look at a running daemon, and give it orders, through its journal."""

from __future__ import annotations

import getpass
import json
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import Json, Model, Settings, SiteFile, open_journal
from controller.errors import InputError, JournalError, Problem


class Mode(StrEnum):
    shadow = "shadow"
    advise = "advise"
    auto = "auto"


def status(site: SiteFile, settings: Settings = None, as_json: Json = False, model: Model = None) -> None:
    """Show the daemon's mode, readings, setpoints and alarms, and its latest plan."""
    from adapters.cli import cascade_tables, decision_tables

    deployment, journal = open_journal(site, settings)
    with journal:
        last = journal.facts().get("status", {})
        plans = [event.data for event in journal.latest("plan", model=model and deployment.site.model_named(model))]
    report = {"running": deployment.is_running(), **last, "latest_plan": plans[0] if plans else None}
    report["time"] = deployment.site.calendar.iso(last["time"]) if last else None
    print(json.dumps(report)) if as_json else decision_tables.show_status(deployment.site, report)
    if report.get("models") and not as_json:
        cascade_tables.show_models(report)


def approve(
    site: SiteFile,
    plan: Annotated[int, typer.Argument(metavar="PLAN", help='Its number, as "standpipe status" shows it.')],
    settings: Settings = None,
) -> None:
    """In advise mode, have the daemon follow a plan."""
    _order(site, settings, "approve", str(plan))
    print(f"Plan {plan} is approved.")


def mode(site: SiteFile, mode: Mode, settings: Settings = None) -> None:
    """Change the daemon's mode, up to the one that the site file allows."""
    taken = _order(site, settings, "mode", mode.value)
    print(f"The mode is {mode.value}." if taken else "No daemon is running. The next one will take this order.")


def _who() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # a container's user may have no name
        return "command line"


def _order(site: Path, settings: list[str] | None, verb: str, argument: str) -> bool:
    """Returns False if there is no daemon to take it yet."""
    deployment, journal = open_journal(site, settings)
    with journal:
        running = deployment.is_running()
        if verb == "approve" and not running:
            raise deployment.refuse("control.state", "no daemon is running on this folder. Start it first.")
        number = journal.place_order(time.time(), verb, argument, _who())
        give_up = time.monotonic() + 3 * deployment.site.heartbeat_seconds + 15
        while running:
            if refusal := journal.answer_to(number):
                raise InputError("the order", [Problem(f"{verb} {argument}", f"{refusal}.")])
            if refusal is not None:
                return True
            if time.monotonic() > give_up:
                raise JournalError('the daemon has not taken the order yet. See its log, and "standpipe status"')
            time.sleep(0.1)
    return False
