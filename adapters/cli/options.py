"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
