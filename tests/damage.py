"""What happens to files: bytes lost, doubled and overwritten, and words put where they do not belong."""

import os
import re

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

_FIELD = re.compile(rb'[^\s,;=<>"\[\]{}]+')
_DIGITS = re.compile(rb"\d+")
_NUMBERS = [0, 1, 12, 13, 24, 29, 31, 32, 60, 99, 1582, 1899, 1969, 2262, 9999, 10000, 2**31, 2**63, 10**400]


def examples(count):
    """The same ones on every run. With EXAMPLES=100 in the environment: 100 times as many, and new ones."""
    factor = int(os.environ.get("EXAMPLES", "1"))
    return settings(
        max_examples=count * factor,
        derandomize=factor == 1,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged_bytes(draw, sound, words, most=4):
    """`sound` with a few faults. `words` are those that its reader gives a meaning to."""
    data, word = sound, st.sampled_from([it.encode() for it in words])
    for _ in range(draw(st.integers(1, most))):
        lines = data.splitlines(keepends=True) or [b""]
        start = end = draw(st.integers(0, len(data)))
        match kind := draw(st.sampled_from(["field", "field", "number", "number", "all", "bytes", "cut", "line"])):
            case "bytes":
                end, new = start + draw(st.integers(0, 8)), draw(st.binary(max_size=4) | word)
            case "cut":
                end, new = len(data), b""
            case "line":
                index = draw(st.integers(0, len(lines) - 1))
                start = sum(map(len, lines[:index]))
                end, new = start + len(lines[index]), b"".join(draw(st.lists(st.sampled_from(lines), max_size=3)))
            case _:
                found = (_DIGITS if kind == "number" else _FIELD).search(data, start)
                start, end = found.span() if found else (start, end)
                new = draw(st.sampled_from([b"%d" % it for it in _NUMBERS]) if kind == "number" else word)
        data = data.replace(data[start:end], new) if kind == "all" and end > start else data[:start] + new + data[end:]
    return data
