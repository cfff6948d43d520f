"""Runs on a Dask cluster. Dask itself gives a lost worker's runs to another."""

from __future__ import annotations

import math
import time
from concurrent.futures import CancelledError, Future
from typing import Self

from adapters.sweep.processes import Job, Outcome, failure, run_on_worker
from controller.errors import InputError, Problem

CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 1.0


class ClusterError(Exception):
    """The scheduler does not answer."""


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import dask
            from distributed import Client
        except ImportError:
            message = 'it needs Dask. Install Standpipe with that extra, as in: pip install ".[dask]"'
            raise InputError("the command", [Problem("--scheduler", message)]) from None
        # A site's series go in the task itself: data that is scattered would be lost with its worker.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"})
        self._address, self._room, self._counted = address, 0, -math.inf
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
        except (ValueError, TypeError) as error:
            message = f'"{address}" cannot be used: {error}. Write it like tcp://10.0.0.5:8786.'
            raise InputError("the command", [Problem("--scheduler", message)]) from None
        except (OSError, RuntimeError):
            raise ClusterError(f"no Dask scheduler answers at {address}. Start one, or check the address.") from None
        self._executor = self._client.get_executor(pure=False)

    def room(self) -> int:
        """The workers' threads. Workers may come and go."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._require_scheduler()
            try:
                self._room, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except (OSError, RuntimeError, CancelledError):
                raise self._lost() from None
        return self._room

    def submit(self, job: Job) -> Future[Outcome]:
        self._require_scheduler()
        future: Future[Outcome] = self._executor.submit(run_on_worker, job)
        return future

    def outcome(self, future: Future[Outcome]) -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except CancelledError:
            raise self._lost() from None
        except KilledWorker as error:
            return failure(
                f"{error.allowed_failures + 1} Dask workers died while they had it. It may need more memory."
            )
        except Exception as error:  # noqa: BLE001 - it comes from another machine, and may be anything
            self._require_scheduler()
            remedy = "The scheduler and each worker need this release of Standpipe."
            return failure(f"the cluster could not run it ({type(error).__name__}: {error}). {remedy}")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> ClusterError:
        return ClusterError(f"the Dask scheduler at {self._address} is gone, or has cancelled the runs.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
