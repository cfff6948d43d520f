"""A replay's results as files."""

import csv
import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.errors import InputError, Problem
from controller.site.site import Site


def require_folder(folder: Path) -> None:
    """Finds out before a long replay, and not after it."""
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_replay(folder: Path, site: Site, report: Mapping[str, Any]) -> None:
    from adapters.report.page import page_of

    write_series(folder, report)
    with explained(folder):
        (folder / "report.html").write_text(page_of(site, report["review"]), encoding="utf-8")


def write_series(folder: Path, report: Mapping[str, Any]) -> None:
    summary = {key: value for key, value in report.items() if key not in ("times", "series")}
    with explained(folder), (folder / "series.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *map(inert, report["series"])])
        writer.writerows(zip(report["times"], *report["series"].values(), strict=True))
        (folder / "report.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


def inert(text: str) -> str:
    """For CSV: a spreadsheet would run text that looks like a formula."""
    return "'" * text.startswith(tuple("=+-@")) + text


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"{folder} cannot be written: {error.strerror}. Choose another folder."
        raise InputError("the command", [Problem("--out", message)]) from None
