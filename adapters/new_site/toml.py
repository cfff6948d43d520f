"""Writing TOML that people will go on to edit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from textwrap import wrap

_COMMENT_COLUMN, _WIDTH = 27, 120


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", name) else value(name)


def value(it: object) -> str:
    if isinstance(it, bool):
        return str(it).lower()
    if isinstance(it, str):
        escaped = (
            f"\\{char}" if char in '"\\' else char if char.isprintable() else f"\\U{ord(char):08X}" for char in it
        )
        return f'"{"".join(escaped)}"'
    if isinstance(it, Mapping):
        return f"{{ {', '.join(f'{key(name)} = {value(inner)}' for name, inner in it.items())} }}"
    if isinstance(it, Iterable):
        return f"[{', '.join(map(value, it))}]"
    return f"{it:.10g}"


def entry(name: str, it: object, comment: str = "") -> str:
    """`name` is written as it is, and so may be a dotted key."""
    line = f"{name} = {value(it)}"
    if isinstance(it, list) and it and isinstance(it[0], Mapping):
        line = "\n".join([f"{name} = [", *(f"  {value(row)}," for row in it), "]"])
    elif isinstance(it, list) and len(line) > _WIDTH and isinstance(it[0], float):
        rows = wrap(value(it)[1:-1] + ",", _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
        line = "\n".join([f"{name} = [", *rows, "]"])
    return f"{line:<{_COMMENT_COLUMN}} # {comment}" if comment else line


def table(kind: str, name: str, *lines: str) -> str:
    return "\n".join([f"[{kind}.{key(name)}]", *lines])
