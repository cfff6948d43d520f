"""The commands that look back through the journal, copy it and put it back."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import At, End, Json, Model, Settings, SiteFile, Start, open_journal
from controller.errors import InputError, JournalError, Problem


def explain(
    site: SiteFile,
    at: At = None,
    plan: Annotated[int | None, typer.Option(metavar="N", help="The plan of this number, and not a time's.")] = None,
    model: Model = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show a past decision with its reasons, and solve it again from the journal."""
    from adapters.cli import decision_tables
    from adapters.decisions.again import agree, case_of, solved_again
    from adapters.decisions.past import decision_at, time_of

    if plan is not None and at:
        raise InputError("the command", [Problem("--plan", "--at is given too. Keep one of them.")])
    deployment, journal = open_journal(site, settings)
    bare = deployment.site
    with journal:
        if plan is None:
            when = bare.calendar.asked(at, "--at") if at else time.time()
            decision = decision_at(bare, journal, when, model and bare.model_named(model))
        else:
            event, when = time_of(bare, journal, plan)
            decision = decision_at(bare, journal, when, event.data["model"]) | {"plan": event.data}
        try:
            case = case_of(journal, decision["plan"], bare.calendar.instant(decision["plan"]["times"][0]))
            again = solved_again(case)
            decision |= {"again": again, "same": agree(decision["plan"], again)}
        except JournalError as error:
            decision |= {"again": None, "same": None, "notes": [*decision["notes"], f"{error}."]}
    print(json.dumps(decision)) if as_json else decision_tables.show_decision(bare, decision)
    if decision["same"] is False:
        raise typer.Exit(1)


def report(
    site: SiteFile,
    start: Start,
    end: End,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")] = Path("report.html"),
    model: Model = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Write the savings report for a period of the journal."""
    from adapters.cli.progress import progress_bar
    from adapters.report.live import live_review
    from adapters.report.page import headlines, page_of
    from adapters.results import explained, require_folder

    deployment, journal = open_journal(site, settings, parts=True)
    loaded = deployment.site
    with journal, progress_bar() as progress:
        period = loaded.calendar.asked(start, "--from"), loaded.calendar.asked(end, "--to")
        require_folder(out.parent)
        review = live_review(loaded, journal, *period, model, progress)
    with explained(out):
        out.write_text(page_of(loaded, review), encoding="utf-8")
    print(json.dumps(review) if as_json else "\n".join([*headlines(loaded, review), *review["notes"], f"Wrote {out}."]))


def backup(
    site: SiteFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    settings: Settings = None,
) -> None:
    """Copy the journal to one checked file. The daemon may be running."""
    from adapters.deployment import Deployment
    from adapters.journal.backup import back_up
    from adapters.journal.files import NAME

    deployment = Deployment.load(site, settings or (), parts=False)
    if not (path := deployment.state / NAME).exists():
        raise deployment.refuse("control.state", f"{deployment.state} holds no journal. There is nothing to copy.")
    if file.resolve().parent == deployment.state.resolve():
        raise InputError("the command", [Problem(str(file), "it is in the daemon's own folder. Give another place.")])
    if file.exists() and not force:
        raise InputError("the command", [Problem(str(file), "it exists. Give another name, or --force.")])
    try:
        events = back_up(path, file, replace=force)
    except OSError as error:
        cause = f"it cannot be written: {error.strerror}. Give another place."
        raise InputError("the command", [Problem(str(file), cause)]) from None
    print(f"Wrote and checked {file}: {events} events, {file.stat().st_size / 1e6:.1f} MB.")


def restore(
    site: SiteFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help='A copy that "standpipe backup" made.')],
    settings: Settings = None,
) -> None:
    """Put a backup in the place of the journal, which is kept. The daemon must be stopped."""
    from filelock import Timeout

    from adapters.deployment import Deployment
    from adapters.journal import recovery

    deployment = Deployment.load(site, settings or (), parts=False)
    if not file.is_file():
        raise InputError("the command", [Problem(str(file), "there is no such file. Name a backup.")])
    try:
        with deployment.lock():
            kept = recovery.restore(file, deployment.state, time.time())
    except Timeout:
        raise deployment.refuse("control.state", "a daemon is using this folder. Stop it first.") from None
    except OSError as error:
        raise deployment.refuse("control.state", f"{error}. Run this as the daemon's user.") from None
    print(f"Restored {file}. The daemon will start in advise at most, until a mode is ordered.")
    if kept:
        print(f"The journal that it replaces is in {kept}.")
