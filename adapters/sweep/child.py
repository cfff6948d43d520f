"""The process that does a sweep's runs. Jobs come on standard input, and outcomes go to standard output."""

import os
import pickle
import signal
import sys
import threading
import time
from queue import SimpleQueue

from adapters.sweep.processes import Outcome, failure, refusal
from adapters.sweep.release import code
from controller.errors import InputError, SolveError


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the answers
    jobs: SimpleQueue[tuple[str, bytes]] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the parent is gone, and nobody waits for the run in hand

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(_outcome(*jobs.get()), answers)
        answers.flush()


def _outcome(their_code: str, work: bytes) -> Outcome:
    if their_code != code():
        return failure(f"its worker has Standpipe {code()}, and the command {their_code}. Install the same on both.")
    started = time.perf_counter()
    try:
        study, site = pickle.loads(work)
        return {**study.run(site), "seconds": round(time.perf_counter() - started, 3)}
    except InputError as error:
        return refusal(error)
    except SolveError as error:
        return failure(f"there is no plan: {error}")
    except Exception as error:  # noqa: BLE001 - the sweep reports it, and goes on
        return failure(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    serve()
