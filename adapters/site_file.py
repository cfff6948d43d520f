"""Reading a site file, with the series files that it names."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from adapters.credentials import beside as beside
from adapters.history.series import StoredRows
from adapters.text import TooLargeError, decode, read_at_most
from controller.errors import InputError, Problem, suggest
from controller.models import KINDS
from controller.site.fields import SeriesTable
from controller.site.layout import Layout
from controller.site.parse import parse_site
from controller.site.site import Site
from controller.site.trace import Trace
from controller.site.units import Measure

if TYPE_CHECKING:
    from adapters.series_files import SeriesFiles

Document = dict[str, Any]
_MOST_BYTES = 20_000_000


def load_site(path: str | Path, settings: Iterable[str] = ()) -> Site:
    """Each setting reads like `models.pumping.lag=2`. Raises `InputError` with every problem that is found."""
    return load_document(Path(path), settings)[1]


def load_document(
    path: Path,
    settings: Iterable[str],
    choose: Callable[[Document], Document] = lambda document: document,
    stored: StoredRows | None = None,
) -> tuple[Document, Site]:
    """The file's tables with the settings applied, and the site that the chosen ones describe."""
    return SiteReader(path, stored).load(settings, choose)


class SiteReader:
    """For many variants of one site: its file, its series and its network are each read once."""

    def __init__(self, path: Path, stored: StoredRows | None = None) -> None:
        self._path, self._sources = path, _Sources(path.parent, StoredRows() if stored is None else stored)
        self._data = _read(path)

    def site(self, settings: Iterable[str]) -> Site:
        return self.load(settings, lambda document: document)[1]

    def load(self, settings: Iterable[str], choose: Callable[[Document], Document]) -> tuple[Document, Site]:
        name = self._path.name
        document, warnings = _tables(name, self._data)
        problems = _apply_all(settings, document)
        try:
            chosen = choose(document)
            site = _parse(chosen, name, self._sources, whole=chosen.keys() == document.keys())
        except InputError as error:
            raise InputError(name, [*problems, *error.problems]) from None
        if problems:
            raise InputError(name, problems)
        return document, replace(site, warnings=(*warnings, *site.warnings))


@dataclass(frozen=True)
class _Sources:
    """Where a site's data is found, and what has been read of it."""

    folder: Path
    stored: StoredRows
    layouts: dict[str, Layout] = field(default_factory=dict)

    @cached_property
    def files(self) -> SeriesFiles:
        from adapters.series_files import SeriesFiles

        return SeriesFiles()


def site_from(
    document: Mapping[str, Any], folder: Path = Path(), subject: str = "the site", stored: StoredRows | None = None
) -> Site:
    """A site from tables as `tomllib` gives them. Series files are looked for from `folder`."""
    return _parse(document, subject, _Sources(folder, StoredRows() if stored is None else stored))


def _parse(document: Mapping[str, Any], subject: str, sources: _Sources, *, whole: bool = True) -> Site:
    folder = sources.folder
    warnings: list[str] = []

    def read_file(table: SeriesTable, zone: ZoneInfo, measure: Measure) -> Trace:
        column = sources.files.column(
            beside(folder, table.file or ""),
            table.column,
            zone,
            sheet=table.sheet,
            date_order=table.date_order,
            decimal=table.decimal,
            epoch=str(table.epoch) if table.epoch else None,
            max_hold=table.max_hold.usual if table.max_hold else None,
            repeats=table.repeats,
            missing=table.missing,
            good_quality=table.good_quality,
            signed=measure != "flow",
            refuse_nan=measure in ("price", "cost"),
        )
        warnings.extend(column.warnings)
        return Trace(column.edges, column.values)

    def read_layout(name: str) -> Layout:
        from adapters import epanet

        if name not in sources.layouts:
            sources.layouts[name] = epanet.read_layout(beside(folder, name))
        return sources.layouts[name]

    kinds = {name: kind.settings for name, kind in KINDS.items()}
    with sources.stored.reading(subject, folder) as read_history:
        site = parse_site(subject, document, kinds, read_file, read_layout, read_history, whole=whole)
    return replace(site, warnings=(*dict.fromkeys(warnings), *site.warnings))


def _read(path: Path) -> bytes:
    try:
        return read_at_most(path, _MOST_BYTES)
    except TooLargeError as error:
        raise InputError(path.name, [Problem("file", f"{error}. Keep long series in files of their own.")]) from None
    except OSError as error:
        remedy = 'Name a site file, or make one with "standpipe init DIR".'
        raise InputError(str(path), [Problem("file", f"it cannot be read: {error.strerror}. {remedy}")]) from None
    except ValueError as error:
        raise InputError(path.name, [Problem("file", f"it cannot be read: {error}. Correct the path.")]) from None


def _tables(name: str, data: bytes) -> tuple[Document, list[str]]:
    text = re.sub(r"\r+\n?", "\n", decode(data)).removesuffix("\x1a")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(name, [_syntax_problem(text, str(error))]) from None
    except (ValueError, RecursionError):
        problem = Problem("file", "it holds a number too long, or brackets too deep, to read. Shorten that value.")
        raise InputError(name, [problem]) from None
    return document, _encoding_warnings(name, data, text)


def _encoding_warnings(name: str, data: bytes, text: str) -> list[str]:
    """A code page has to be guessed, and a wrong guess garbles a node's id or a column's heading."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" not in data:  # UTF-16 and UTF-32 are no guess
            index = len(re.findall(rb"\r+\n?|\n", data[: error.start]))
            line = "".join(text.split("\n")[index : index + 1]).strip()
            return [f"{name} is not UTF-8, so line {index + 1} may be misread as {line!r}. Save the file as UTF-8."]
    return []


def _syntax_problem(text: str, error: str) -> Problem:
    cause, _, where = error.rpartition(" (at ")
    number = re.match(r"line (\d+)", where)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    hints = {
        "^```": "Remove the lines of backticks that came with the pasted text.",
        "[\u201c\u201d\u2018\u2019]": "Replace the curly quotes with straight ones.",
        "[\u00a0\u200b\u202f\ufeff]": "The line holds an invisible or non-breaking space. Type it again.",
        r"\\": "Write a path with forward slashes.",
        r"=\s*-?\d+,\d": "Write a decimal point, and no thousands separator.",
        r"=\s*\d*[A-Za-z]": "Put text and durations in quotes.",
    }
    remedy = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "Correct the TOML there.")
    return Problem(where.rstrip(")"), f"{cause[:1].lower()}{cause[1:]}. {remedy}")


def _apply_all(settings: Iterable[str], document: Document, within: tuple[str, ...] = ()) -> list[Problem]:
    """`within` are the cases that are being applied."""
    problems: list[Problem] = []
    cases = document["cases"] if isinstance(document.get("cases"), dict) else {}
    for setting in settings:
        key, _, name = (part.strip(" \"'") for part in setting.partition("="))
        if key != "case":
            problems += filter(None, [_apply(setting, document)])
        elif name in within:
            problems.append(Problem(f"cases.{name}", "it includes itself. Remove that setting."))
        elif isinstance(cases.get(name), list):
            problems += _apply_all(map(str, cases[name]), document, (*within, name))
        elif name not in cases:
            remedy = suggest(name, cases) if cases else "Add it under [cases]."
            problems.append(Problem("--set case", f'no case is named "{name}". {remedy}'))
    return problems


def _apply(setting: str, document: Document) -> Problem | None:
    key, equals, text = setting.partition("=")
    place = f"--set {key.strip()}"
    try:
        nested: Any = tomllib.loads(f"key = {{ {key} = 0 }}")["key"] if equals and "}" not in key else {}
    except tomllib.TOMLDecodeError:
        nested = {}
    if not nested:
        return Problem(place, "this is not KEY=VALUE. Write it like models.pumping.lag=2.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text.strip()  # the shell has taken the quotes off a string
    table = document
    while True:
        ((name, nested),) = nested.items()
        if not isinstance(nested, dict):
            table[name] = value
            return None
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            return Problem(place, f'"{name}" is a value and not a table. Set the whole of it.')
