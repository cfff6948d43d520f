"""The arguments that several commands share, and what they stand for."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from adapters.deployment import Deployment
    from adapters.journal import SqliteJournal

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the site file for this run. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Model = Annotated[str | None, typer.Option(metavar="NAME", help="Which model, where the site has several.")]
At = Annotated[
    str | None, typer.Option(metavar="TIME", help="Like 2022-09-01T06:00, in the site's time. Default: now.")
]
Cycles = Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after so many cycles.")]
Start = Annotated[str, typer.Option("--from", metavar="TIME", help="The first moment, in the site's time.")]
End = Annotated[str, typer.Option("--to", metavar="TIME", help="The end, which is not included.")]
Seed = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="Known demands stray within their uncertainty, by this seed.")
]
Faults = Annotated[
    float, typer.Option(metavar="SHARE", help="Spike, freeze or lose this share of the readings, such as 0.02.")
]


def open_journal(site: Path, settings: list[str] | None, *, parts: bool = False) -> tuple[Deployment, SqliteJournal]:
    from adapters.deployment import Deployment
    from adapters.journal import SqliteJournal

    deployment = Deployment.load(site, settings or (), parts=parts)
    if not SqliteJournal.is_in(deployment.state):
        raise deployment.refuse("control.state", f'{deployment.state} holds no journal. Start "standpipe run" first.')
    return deployment, SqliteJournal(deployment.state)
