"""What is wrong with the tables of a site file, in words that name the place and the remedy."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from controller.errors import Problem, suggest
from controller.site.fields import Context, Omission
from controller.site.layout import Layout
from controller.site.live import ModelSettings
from controller.site.pumping import HydraulicsTable
from controller.site.table import Table, UnknownKey, place_of, written
from controller.site.units import Units

T = TypeVar("T", bound=Table)

_EXAMPLES = {
    "format": "1",
    "timezone": '"Europe/Rome"',
    "step": '"1h"',
    "horizon": '"24h"',
    "endpoint": '"opc.tcp://plc:4840"',
    "node": '"ns=2;s=Hill.Volume"',
}


class Findings:
    """Reads tables, and keeps every problem that it meets."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.unread: set[str] = set()
        """The top-level tables of which something could not be read."""
        self.context: Context | None = None

    def _refuse(self, problem: Problem) -> None:
        self.problems.append(problem)
        self.unread.add(problem.place.partition(".")[0])

    def entries(self, key: str, value: object) -> dict[str, Any]:
        if not isinstance(value, dict):
            self._refuse(Problem(key, f"this must hold named tables. Write them like [{key}.NAME]."))
            return {}
        entries = dict(value)
        for name, table in value.items() if key in ("tags", "setpoints") else ():
            # TOML reads hill.volume = { ... } as a table within a table.
            if isinstance(table, dict) and table and all(isinstance(inner, dict) for inner in table.values()):
                remedy = f'Put it in quotes, like "{name}.{next(iter(table))}".'
                self._refuse(Problem(place_of(key, name), f"the dot splits the quantity's name. {remedy}"))
                del entries[name]
        return entries

    def read(self, place: str, shape: type[T], table: object) -> T | None:
        """The table, or as much of it as can be read."""
        try:
            value, whole = shape.model_validate(table, context=self.context), True
        except ValidationError as error:
            for details in error.errors():
                # A list whose entries are refused is also called too short.
                if details["type"] != "too_short" or len(details["input"]) < details["ctx"]["min_length"]:
                    self._refuse(_reworded(place, details))
            if not isinstance(table, dict):
                return None
            faulty = {details["loc"][0] for details in error.errors() if details["loc"]}
            try:
                sound = {key: entry for key, entry in table.items() if key not in faulty}
                value, whole = shape.model_validate(sound, context=self.context), False
            except ValidationError:
                return None
        for problem in value.problems(self.context.units if self.context else Units()):
            if whole or not isinstance(problem, Omission):
                self.problems.append(Problem(f"{place}.{problem.place}".strip("."), problem.message))
        return value

    def layout(self, table: HydraulicsTable | None, read: Callable[[str], Layout]) -> Layout | None:
        try:
            return read(table.file) if table else None
        except ValueError as error:
            self._refuse(Problem("hydraulics.file", str(error)))
            return None

    def model(self, name: str, table: object, kinds: Mapping[str, type[ModelSettings]]) -> ModelSettings | None:
        place = place_of("models", name)
        if not isinstance(table, dict):
            return self.read(place, ModelSettings, table)
        kind = str(table.get("kind", ""))
        if kind in kinds:
            return self.read(place, kinds[kind], table)
        cause = f'no model is of kind "{kind}"' if kind else "it is missing"
        self._refuse(Problem(f"{place}.kind", f"{cause}. {suggest(kind, kinds)}"))
        return None


def unknown_key(place: str, known: Iterable[str]) -> Problem:
    return Problem(place, f"unknown key. {suggest(place.rpartition('.')[2], known)}")


def _reworded(table: str, error: ErrorDetails) -> Problem:
    place = (table + "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in error["loc"])).strip(".")
    value, limits = error["input"], error.get("ctx", {})
    if isinstance(value, UnknownKey):
        return unknown_key(place, value.known)
    match error["type"]:
        case "value_error":
            message = str(limits["error"])
        case "missing":
            key = str(error["loc"][-1])
            message = "it is missing. Add it" + (f", like {key} = {_EXAMPLES[key]}." if key in _EXAMPLES else ".")
        case "model_type":
            message = f"{written(value)} is not a table. Write it like {{ key = value }}."
        case "list_type" | "tuple_type":
            message = f"{written(value)} is not a list. Put it in square brackets."
        case "string_type":
            message = "it must be text. Put it in quotes."
        case "literal_error":
            choices = re.findall("'(.*?)'", limits["expected"])
            message = f"{written(value)} is not one of its choices. {suggest(str(value), choices)}"
        case "too_short" | "too_long":
            bound, count = ("least", limits["min_length"]) if "min_length" in limits else ("most", limits["max_length"])
            message = f"it takes at {bound} {count} value{'s' * (count > 1)}, and has {len(value)}. Correct the list."
        case "string_too_short":
            message = "it is empty. Fill it in."
        case _:
            message = f"{error['msg'].replace('Input', 'it')}, not {written(value)}. Correct it."
    return Problem(place, message)
