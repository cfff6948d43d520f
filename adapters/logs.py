"""Structured logs on standard error: a JSON object for each line, or columns on a terminal."""

from __future__ import annotations

import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog
from structlog.typing import FilteringBoundLogger

from controller.ports import Event

Log = FilteringBoundLogger


class _Lines:
    """A reader that stalls must not stall the loop. Lines that find no room are dropped: the journal has them."""

    def __init__(self) -> None:
        self.waiting: queue.Queue[str | None] = queue.Queue(10_000)

    def put(self, line: str | None) -> None:
        with suppress(queue.Full):
            self.waiting.put_nowait(line)

    info = warning = error = exception = put

    def drain(self) -> None:
        while (line := self.waiting.get()) is not None:
            with suppress(OSError, ValueError):
                print(line, file=sys.stderr, flush=True)


@contextmanager
def logging_to_stderr() -> Iterator[Log]:
    lines, processors = _Lines(), structlog.processors
    render = structlog.dev.ConsoleRenderer(colors=False) if sys.stderr.isatty() else processors.JSONRenderer()
    writer = threading.Thread(target=lines.drain, name="log", daemon=True)
    writer.start()
    try:
        steps = [processors.add_log_level, processors.TimeStamper("iso"), processors.format_exc_info, render]
        yield structlog.wrap_logger(lines, steps)  # type: ignore[arg-type]
    finally:
        lines.put(None)
        writer.join(2.0)


def silent() -> Log:
    return structlog.wrap_logger(structlog.ReturnLogger(), [])  # type: ignore[no-any-return]


def log_event(log: Log, event: Event) -> None:
    data = event.data
    if event.kind == "plan":
        log.info("plan", **{key: data[key] for key in ("number", "model", "status", "figures", "breaches")})
    elif event.kind == "alarm":
        tell = log.warning if data["active"] else log.info
        tell("alarm" if data["active"] else "alarm cleared", name=data["name"], message=data["message"])
    elif event.kind not in ("readings", "estimates", "site", "situation", "reasons"):
        log.info(event.kind, **data)
