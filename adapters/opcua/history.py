"""A node's raw history, by HistoryRead. This client has no way to write."""

import math
from array import array
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import numpy as np
from asyncua import ua

from adapters.history.means import NotStoredError, Samples, held, rates, require_few
from adapters.opcua.link import Link
from adapters.opcua.values import is_time, scalar_type, status_fault
from controller.errors import PlantError
from controller.site.history import Query
from controller.site.trace import Trace

PAGE = 2000
"""Values in one reply. They fit the 64 kB to which small servers limit a message."""
MOST_IDLE_PAGES = 1000
"""A server that is slow to search may answer with a continuation point and nothing else, but not for ever."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_REMEDIES = {
    "BadNodeIdUnknown": "Check the node id.",
    "BadUserAccessDenied": "Give this user the right to read its history.",
    "BadHistoryOperationUnsupported": "Have the server keep its history, or name a historian in [history.opcua].",
}


class OpcUaHistorian(Link):
    """The timeout bounds each request, and not the whole reading."""

    def read(self, query: Query, start: float, end: float, checkpoint: Callable[[], None]) -> Trace:
        samples = self._samples(query.name, start, end, checkpoint)
        return rates(samples, query.hold, query.rollover) if query.totaliser else held(samples, query.hold)

    def _samples(self, node: str, start: float, end: float, checkpoint: Callable[[], None]) -> Samples:
        times, values, latest = array("d"), array("d"), -math.inf
        # Some servers cut a reply short and give no continuation point. So only a reply with no news ends the reading.
        while start < end:
            before, idle = latest, 0
            with closing(self._pages(node, start, end)) as pages:
                for page in pages:
                    checkpoint()
                    stamped = [(time, _number(it)) for it in page if (time := _time(it)) is not None]
                    times.extend(time for time, _ in stamped)
                    values.extend(value for _, value in stamped)
                    require_few(len(times))
                    newest = max((time for time, _ in stamped), default=latest)
                    idle, latest = 0 if newest > latest else idle + 1, max(latest, newest)
                    if idle > MOST_IDLE_PAGES:
                        raise NotStoredError("the server's continuation points lead nowhere. See its log.")
            if latest == before:
                break
            start = max(start, latest) + 0.001
        # Of two values at one time, the later is the correction.
        ordered, last = np.unique(np.array(times)[::-1], return_index=True)
        return Samples(ordered, np.array(values)[::-1][last])

    def _pages(self, node: str, start: float, end: float) -> Generator[list[ua.DataValue], None, None]:
        # Not every server gives bounding values, so the caller asks from one longest hold earlier instead.
        details = ua.ReadRawModifiedDetails(False, _moment(start), _moment(end), ua.Counter(PAGE), False)
        point: bytes | None = None
        try:
            while True:
                asked, point = point, None  # a request that fails ends the session, and its points with it
                result = self._request(node, details, asked)
                point = result.ContinuationPoint
                if result.StatusCode.is_bad() and (fault := status_fault(result.StatusCode)) != "BadNoData":
                    remedy = _REMEDIES.get(fault, "Check that the server keeps this node's history.")
                    raise NotStoredError(f"the server answers {fault}. {remedy}")
                yield getattr(result.HistoryData, "DataValues", None) or []
                if not point:
                    return
        finally:
            if point:
                with suppress(PlantError):
                    self._request(node, details, point, release=True)

    def _request(
        self, node: str, details: ua.ReadRawModifiedDetails, point: bytes | None, *, release: bool = False
    ) -> ua.HistoryReadResult:
        result = self._call(lambda access, _: access.history(node, details, point, release=release))
        if isinstance(result, str):
            raise NotStoredError(result)
        return result


def _moment(time: float) -> ua.UtcTime:
    return _EPOCH + timedelta(seconds=time)  # type: ignore[return-value]


def _time(value: ua.DataValue) -> float | None:
    moment = next((it for it in (value.SourceTimestamp, value.ServerTimestamp) if is_time(it)), None)
    return moment.timestamp() if moment else None


def _number(value: ua.DataValue) -> float:
    if status_fault(value.StatusCode) or value.Value is None or value.Value.Value is None:
        return math.nan
    if scalar_type(value.Value) is None:
        raise NotStoredError("its values are not single numbers. Name a numeric node.")
    return number if math.isfinite(number := float(value.Value.Value)) else math.nan
