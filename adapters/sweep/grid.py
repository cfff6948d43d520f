"""The runs that `--vary` asks for."""

from __future__ import annotations

import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from controller.errors import InputError, Problem

MOST_RUNS = 100_000
_CLOSERS = {"[": "]", "{": "}", '"': '"', "'": "'"}
_FORM = "Write it like models.pumping.lag=1,2,3."


@dataclass(frozen=True)
class Variant:
    """One site, with one value of each varied key, as it was typed."""

    site: Path
    values: Mapping[str, str]

    @property
    def settings(self) -> list[str]:
        return [f"{key}={text}" for key, text in self.values.items()]

    def described(self) -> dict[str, Any]:
        return {"site": str(self.site), "settings": {key: _plain(text) for key, text in self.values.items()}}

    def __str__(self) -> str:
        return " ".join([str(self.site), *self.settings])


def variants_of(sites: Sequence[Path], varied: Sequence[str]) -> list[Variant]:
    """Site by site, with the last key changing fastest. Raises `InputError`."""
    grid: dict[str, list[str]] = {}
    problems = []
    for option in varied:
        key, equals, values = (part.strip() for part in option.partition("="))
        try:
            if not (key and equals):
                raise ValueError(f"this is not KEY=A,B,C. {_FORM}")
            if key in grid:
                raise ValueError("it is varied twice. Give all its values in one --vary.")
            grid[key] = list(dict.fromkeys(_split(values)))
        except ValueError as error:
            problems.append(Problem(f"--vary {key}".strip(), str(error)))
    sites = list(dict.fromkeys(sites))
    if (count := len(sites) * math.prod(map(len, grid.values()))) > MOST_RUNS:
        problems.append(Problem("--vary", f"that makes {count:,} runs. Keep to {MOST_RUNS:,}."))
    if problems:
        raise InputError("the command", problems)
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    return [Variant(site, values) for site in sites for values in points]


def _split(values: str) -> Iterator[str]:
    """A list, a table or a quoted string runs on over commas, until it is whole TOML."""
    pieces = iter(values.split(","))
    for text in pieces:
        if not text.strip():
            raise ValueError(f"one of its values is empty. {_FORM}")
        closer = _CLOSERS.get(text.lstrip()[0])
        while closer and not (text.rstrip().endswith(closer) and _parsed(text) is not None):
            if (more := next(pieces, None)) is None:
                raise ValueError(f"{text.strip()} is not whole TOML. Close its brackets, and put text in quotes.")
            text += f",{more}"
        yield text.strip()


def _parsed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None


def _plain(text: str) -> Any:
    """The value, as far as JSON can hold it."""
    value = _parsed(text)
    return text if value is None else json.loads(json.dumps(value, default=str), parse_constant=str)


def written(value: Any) -> str:
    """A setting or a figure, on one line."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
