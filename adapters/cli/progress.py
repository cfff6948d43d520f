"""A replay's progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal. Elsewhere, a line for each tenth."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True, refresh_per_second=2) as bar:
            task = bar.add_task("starting", total=1.0)
            yield lambda stage, share: bar.update(task, description=stage, completed=min(share, 0.99))
        return
    told: set[str] = set()

    def tell(stage: str, share: float) -> None:
        if (line := f"{stage}: {int(share * 10) * 10}%" if share < 1 else stage) not in told and share >= 0.1:
            told.add(line)
            print(line, file=sys.stderr)

    yield tell
