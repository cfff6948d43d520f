"""Child processes: how one ties itself to the daemon, and work that is done aside in one."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar, cast

from controller.errors import InputError, JournalError, SolveError

T = TypeVar("T")
NICENESS = 19


def settle() -> None:
    """The first thing that a child does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the parent too, which ends this process
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(ValueError):  # Pyomo makes a lock. Under "spawn" it has a name, which would leak when this is killed
        multiprocessing.set_start_method("fork", force=True)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def aside(work: Callable[[], T], seconds: float) -> T:
    """At the lowest priority, so that it takes no time from the loop. Raises `SolveError` if it is late or dies."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=[theirs], name="aside", daemon=True)
    with ours:
        with theirs:
            child.start()
        try:
            ours.send(work)
            answer = ours.recv() if ours.poll(seconds) else SolveError(f"it was not done in {seconds:g} s")
        except (EOFError, OSError):
            answer = SolveError("its process died")
        finally:
            child.kill()
            child.join()
    if isinstance(answer, Exception):
        raise answer
    return cast(T, answer)


def _serve(pipe: Connection) -> None:
    with suppress(AttributeError, OSError):
        os.nice(NICENESS)
    settle()
    with suppress(EOFError, OSError):
        work = pipe.recv()
        try:
            answer = work()
        except (InputError, JournalError, SolveError) as error:
            answer = error
        except Exception as error:  # noqa: BLE001 - the parent reports it
            answer = SolveError(f"{type(error).__name__}: {error}")
        pipe.send(answer)
