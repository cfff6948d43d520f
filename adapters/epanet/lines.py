"""A file's lines, made safe for EPANET's reader, which overruns its buffers and takes the process down with it."""

from __future__ import annotations

import re

# EPANET knows a keyword by how it begins. An empty one stands for every line of a section that only a map needs.
_LEFT_OUT = {"[OPTIONS]": ("HYDR", "MAP"), "[REPORT]": ("FILE",)}
_LEFT_OUT |= dict.fromkeys(("[TITLE]", "[LABELS]", "[BACKDROP]", "[TAGS]", "[COORDINATES]", "[VERTICES]"), ("",))
_HYDRAULIC = ("[JUNC", "[RESE", "[TANK", "[PIPE", "[PUMP", "[VALV", "[DEMA", "[PATT", "[CURV", "[ENER")
_WORD = re.compile(rb'"[^"]*"?|\S+')
_MOST_IN_WORD, _MOST_IN_LINE = 120, 1010  # bytes; a message that quotes the word must fit in 255


def safe_lines(text: str) -> list[str]:
    """Blanks the options that name other files, and comments: EPANET reads the tail of a long one as data.

    Raises `ValueError` for a line that EPANET would crash on, or silently misread.
    """
    lines, section = [], ""
    for whole in text.split("\n"):
        line = re.sub(r"[ \t]+", " ", re.split("[;\0]", whole, maxsplit=1)[0]).strip(" ").rstrip()
        word = line.lstrip('"').upper()
        if word.startswith("["):
            section = word
        elif any(section.startswith(name) and word.startswith(keys) for name, keys in _LEFT_OUT.items()):
            line = ""
        if section.startswith("[END]"):
            break
        lines.append((section, line))
    ids = {line.partition(" ")[0] for _, line in lines}
    for number, (section, line) in enumerate(lines, 1):
        if fault := _fault(section, line, ids):
            quoted = line[:60] + "..." * (len(line) > 60)
            raise ValueError(f'EPANET cannot read line {number} ("{quoted}"): {fault}. Correct the file.')
    return [line for _, line in lines]


def _fault(section: str, line: str, ids: set[str]) -> str:
    data, words = line.encode(), line.split()
    if len(data) > _MOST_IN_LINE:
        return f"it has over {_MOST_IN_LINE:,} characters"
    if len(data) > _MOST_IN_WORD and max(map(len, _WORD.findall(data))) > _MOST_IN_WORD:
        return f"a word has over {_MOST_IN_WORD} characters"
    if section.startswith("[RULES]") and len(words) == 1 and line.lstrip('"').upper().startswith("PRIORITY"):
        return "the priority has no value"
    if section.startswith(_HYDRAULIC) and any(it.lstrip("+-").lower() == "nan" and it not in ids for it in words):
        return "nan is not a number"
    return ""
