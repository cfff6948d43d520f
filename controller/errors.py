"""The failures that Standpipe expects, and how they are worded."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """Something wrong with the input. The message gives the cause and the remedy."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class InputError(ValueError):
    """Bad input, with every problem that was found in it."""

    def __init__(self, subject: str, problems: Iterable[Problem]) -> None:
        self.subject = subject
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(subject, self.problems)

    def __str__(self) -> str:
        count = len(self.problems)
        width = max(len(problem.place) for problem in self.problems)
        lines = [f"  {problem.place:<{width}}   {problem.message}" for problem in self.problems]
        return "\n".join([f"{self.subject} has {count} problem{'s' * (count != 1)}", *lines])


class PlantError(Exception):
    """The plant did not answer. A write that ends this way may still have happened."""


class SolveError(Exception):
    """A model gave no plan that can be trusted."""


class JournalError(Exception):
    """The journal could not be read or written."""


class DamageError(JournalError):
    """The journal's file is not as it was written."""

    def __init__(self, file: object, finding: str) -> None:
        self.finding = finding
        super().__init__(file, finding)

    def __str__(self) -> str:
        return f"the journal {self.args[0]} is damaged ({self.finding}). Start the daemon anew, which salvages it"


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    if not choices:
        return "The site has none: add it."
    return f"Choose from: {', '.join(choices[:24])}{', ...' * (len(choices) > 24)}."
