"""InfluxDB's write API, as versions 2 and 3 answer on it."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from influxdb_client.service.write_service import WriteService
from urllib3.exceptions import HTTPError

from adapters.credentials import fits_a_header
from controller.site.calendar import HOUR
from controller.site.live import InfluxDb

TIMEOUT = 5.0
MOST_LINES, MOST_CHARACTERS = 5000, 500_000
"""In one request. A proxy commonly refuses a body of over 1 MB."""
PROBE = "outbox probe=1"
"""A point with which nothing can be wrong. The server gives it its own time."""
_ABOUT_THE_LINES = (400, 413, 422)
_REMEDIES = {
    400: "It refuses any point at all. Check influxdb.url, org and bucket",
    401: "Check the token",
    403: "Let the token write to the bucket",
    404: "Check influxdb.url, org and bucket",
    429: "It is over its quota",
}


class UnsentError(Exception):
    """Nothing is wrong with the points, so they must wait: for `pause` seconds at least."""

    def __init__(self, cause: str, pause: float = 0.0) -> None:
        self.pause = pause
        super().__init__(cause)


class Writer:
    def __init__(self, settings: InfluxDb, token: str) -> None:
        self._settings, self._token, self._closed = settings, token, False
        self._client = InfluxDBClient(settings.url.rstrip("/"), token, timeout=int(TIMEOUT * 1000))
        self._service = WriteService(self._client.api_client)  # type: ignore[no-untyped-call]

    def close(self) -> None:
        self._closed = True
        self._client.close()  # type: ignore[no-untyped-call]

    def write(self, lines: Sequence[str]) -> dict[str, str]:
        """Their times are in nanoseconds. Returns the reason for each that was refused, or raises `UnsentError`."""
        refused: dict[str, str] = {}
        for batch in _batches(lines):
            if refusal := self._post(batch):
                # A bad organisation or header gets a 400 too, and every line would be given up for it.
                if refusal.status == 400 and (again := self._post([PROBE])) and again.status == 400:
                    raise self._unsent(again)
                refused |= self._sift(batch, refusal)
        return refused

    def _sift(self, lines: Sequence[str], refusal: ApiException) -> dict[str, str]:
        """A refused batch may have been written in part. It is halved until the lines at fault stand alone."""
        said = self._said(refusal)
        if len(lines) == 1 or re.search(rf"\bdropped={len(lines)}\b", said):
            return dict.fromkeys(lines, f"{refusal.status} {said:.500}")
        refused: dict[str, str] = {}
        for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
            if again := self._post(half):
                refused |= self._sift(half, again)
        return refused

    def _post(self, lines: Sequence[str]) -> ApiException | None:
        """Returns the answer, if it finds fault with the lines."""
        settings = self._settings
        if self._closed:
            raise UnsentError("the outbox is closed")
        if not fits_a_header(self._token):
            raise UnsentError("InfluxDB's token holds a line break or a letter that no token has. Copy it again")
        try:
            _, status, headers = self._service.post_write_with_http_info(  # type: ignore[no-untyped-call]
                settings.org or "-",
                settings.bucket,
                "\n".join(lines).encode(errors="replace"),
                precision="ns",
                content_type="text/plain; charset=utf-8",
            )
        except ApiException as error:
            if error.status in _ABOUT_THE_LINES:
                return error
            raise self._unsent(error) from None
        except (HTTPError, OSError) as error:
            raise UnsentError(f"InfluxDB at {settings.url} does not answer ({type(error).__name__})") from None
        if status != 204 and "html" in headers.get("Content-Type", ""):
            raise UnsentError(f"{settings.url} answers with a web page, as no write API does. Check influxdb.url")
        return None

    def _unsent(self, error: ApiException) -> UnsentError:
        if not error.status:  # the client's way of telling of a fault in TLS
            return UnsentError(f"InfluxDB at {self._settings.url} does not answer ({' '.join(error.reason.split())})")
        said = f" ({said:.200})" if (said := self._said(error)) != error.reason else ""
        remedy = _REMEDIES.get(error.status, "See its log" if error.status >= 500 else "Check influxdb.url")
        return UnsentError(f"InfluxDB answers {error.status} {error.reason}{said}. {remedy}", _pause(error.retry_after))

    def _said(self, error: ApiException) -> str:
        said = error.message.decode(errors="replace") if isinstance(error.message, bytes) else str(error.message)
        return " ".join((said.replace(self._token, "...") if self._token else said).split())


def _batches(lines: Sequence[str]) -> Iterator[Sequence[str]]:
    first = size = 0
    for index, line in enumerate(lines):
        if index > first and (index - first == MOST_LINES or size + len(line) > MOST_CHARACTERS):
            yield lines[first:index]
            first, size = index, 0
        size += len(line) + 1
    if lines:
        yield lines[first:]


def _pause(retry_after: str | None) -> float:
    """It is in seconds, or a date. No more than an hour is believed."""
    text = (retry_after or "").strip()
    with suppress(ValueError, OverflowError):
        seconds = float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        return min(max(seconds, 0.0), HOUR)
    return 0.0
