"""The manual's pages, and the blocks and commands on them."""

import re
import shlex
from dataclasses import dataclass
from itertools import takewhile

from tests.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOT_RUN = re.compile(r"# not run in CI: \w", re.IGNORECASE)
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    language: str
    text: str

    def lines(self):
        return self.text.replace("\\\n", "").splitlines()

    def commands(self):
        """The words of each command that CI runs."""
        lines = takewhile(lambda line: not NOT_RUN.match(line.strip()), self.lines())
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, *languages):
    found = (Block(*it) for it in _FENCED.findall(text_of(page)))
    return [it for it in found if not languages or it.language in languages]


def mentions(page):
    """What follows `standpipe` wherever it is given as a command: in any block, run or not, or in the text."""
    lines = [line.partition(" #")[0] for it in blocks(page, "sh", "") for line in it.lines()]
    lines += re.findall(r"`([^`]+)`", _FENCED.sub("", text_of(page)))
    found = (re.search(r"(?:^|bin/|compose run (?:-\S+ )*)standpipe\s+(.*)", it.strip(), re.DOTALL) for it in lines)
    return [it[1] for it in found if it]
