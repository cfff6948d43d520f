"""Asking whichever server a request names."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

import numpy as np

from adapters.credentials import Credentials
from adapters.history.means import NotStoredError, means
from controller.errors import InputError, PlantError
from controller.site.calendar import MINUTE
from controller.site.history import Query
from controller.site.live import InfluxDb, OpcUa
from controller.site.trace import Floats, Trace

if TYPE_CHECKING:
    from adapters.history.influxql import InfluxHistorian
    from adapters.opcua.history import OpcUaHistorian


class Reader:
    """Has one connection to each server, and does not wait twice for one that has failed.

    `checkpoint` is called between requests, and may raise to end the reading.
    """

    def __init__(self, credentials: Credentials, checkpoint: Callable[[], None] = lambda: None) -> None:
        self._credentials, self._checkpoint, self._stack = credentials, checkpoint, ExitStack()
        self._open: dict[str, OpcUaHistorian | InfluxHistorian] = {}
        self._failures: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def means(self, query: Query, edges: Floats) -> Trace:
        """In the stored unit, and for a totaliser in counts each second. Raises `PlantError`."""
        if len(edges) < 2:
            return Trace(edges, np.zeros(0))
        if query.place not in self._failures:
            # The value before the first edge reaches into the range, and so does the count after the last.
            start, end = edges[0] - query.hold, edges[-1] + (query.hold + MINUTE) * query.totaliser
            try:
                if query.place not in self._open:
                    self._open[query.place] = self._connect(query.place, query.server)
                return means(self._open[query.place].read(query, start, end, self._checkpoint), edges)
            except NotStoredError as error:
                raise NotStoredError(f"{query} cannot be read: {error}") from None
            except InputError as error:
                self._failures[query.place] = " ".join(map(str, error.problems))
            except PlantError as error:
                self._failures[query.place] = str(error)
        raise PlantError(f"the historian cannot be read. {self._failures[query.place]}")

    def _connect(self, place: str, server: OpcUa | InfluxDb) -> OpcUaHistorian | InfluxHistorian:
        credentials = self._credentials
        if isinstance(server, InfluxDb):
            from adapters.history.influxql import InfluxHistorian

            token = credentials.secret(f"{place}.token", server.token_env, server.token_file)
            return self._stack.enter_context(InfluxHistorian(server, token))
        from adapters.opcua.history import OpcUaHistorian

        password = credentials.secret(f"{place}.password", server.password_env, server.password_file)
        security, timeout = credentials.security(place, server), server.timeout.usual
        return self._stack.enter_context(
            OpcUaHistorian(server.endpoint, security, username=server.username, password=password, timeout=timeout)
        )
