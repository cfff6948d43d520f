"""A field's past, from the InfluxQL endpoint that every major version of InfluxDB has."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import urllib3
from urllib3.exceptions import HTTPError, SSLError

from adapters.credentials import fits_a_header
from adapters.history.means import NotStoredError, Samples, held, rates, require_few
from controller.errors import PlantError
from controller.site.calendar import DAY, MINUTE
from controller.site.history import Query
from controller.site.live import InfluxDb
from controller.site.trace import Floats, Trace

CHUNK = 6 * DAY
"""Its minutes are under the 10,000 rows to which servers are commonly limited."""
LARGEST_REPLY = 32 * 2**20
TIMEOUT = urllib3.Timeout(connect=5.0, read=30.0)


class InfluxHistorian:
    """InfluxQL has no time-weighted mean. So the server sums up each minute, and the minutes are weighted here."""

    def __init__(self, settings: InfluxDb, token: str | None) -> None:
        if token and not fits_a_header(token):
            raise PlantError("InfluxDB's token holds a line break or a letter that no token has. Copy it again.")
        self._settings, self._token = settings, token
        self._pool = urllib3.PoolManager(headers={"Authorization": f"Token {token}"} if token else {})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.clear()

    def read(self, query: Query, start: float, end: float, checkpoint: Callable[[], None]) -> Trace:
        times, mean, first, last = self._minutes(query, start // MINUTE * MINUTE, end, checkpoint).T
        if query.totaliser:
            return rates(Samples(times, first), query.hold, query.rollover)
        # The minute's mean stands for that minute, and its last value from then on.
        both = Samples(np.column_stack([times, times + MINUTE]).ravel(), np.column_stack([mean, last]).ravel())
        return held(both, np.tile([MINUTE, query.hold - MINUTE], len(times)))

    def _minutes(self, query: Query, start: float, end: float, checkpoint: Callable[[], None]) -> Floats:
        chunks, count, seen = [np.zeros((0, 4))], 0, list[dict[str, str]]()
        while start < end:
            checkpoint()
            stop = min(start + CHUNK, end)
            found = self._series(statement(query, start, stop))
            try:
                seen += [{key: it for key, it in series.get("tags", {}).items() if it} for series in found]
                _require_one(seen)
                for series in found:
                    rows = np.array(series["values"], dtype=float).reshape(-1, 4)
                    chunks.append(rows)
                    require_few(count := count + len(rows))
                    if series.get("partial"):  # the server has cut its reply short
                        stop = max(rows[-1, 0], start) + MINUTE
            except (AttributeError, LookupError, TypeError, ValueError):
                raise self._stranger() from None
            start, seen = stop, seen[:1]
        return np.concatenate(chunks)

    def _series(self, text: str) -> list[Any]:
        status, body = self._get(text)
        url = self._settings.url
        if status in (401, 403):
            raise PlantError(f"InfluxDB at {url} refuses the token ({status}). Give one that may read the bucket.")
        if status not in (200, 400):
            raise PlantError(f"InfluxDB at {url} answers {status}. Check the URL, the bucket and the server's log.")
        try:
            reply = json.loads(body)
            result = reply if "error" in reply else (reply["results"] or [{}])[0]
            error, series = str(result.get("error", "")), list(result.get("series", []))
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
            raise self._stranger() from None
        if error:
            said = error.replace(self._token, "...") if self._token else error
            remedy = "Check the bucket, and that the field holds numbers."
            raise NotStoredError(f"InfluxDB at {url} says {said[:200]!r}. {remedy}")
        return series

    def _get(self, text: str) -> tuple[int, bytes]:
        url = self._settings.url
        database, _, policy = self._settings.bucket.partition("/")
        fields = {"db": database, **({"rp": policy} if policy else {}), "epoch": "s", "q": text}
        try:
            # A redirect is not followed: it would lead to a server that the site file does not name.
            with self._pool.request(
                "GET", f"{url.rstrip('/')}/query", fields=fields, timeout=TIMEOUT, retries=False, preload_content=False
            ) as reply:
                body = reply.read(LARGEST_REPLY + 1)
        except SSLError:
            remedy = "Check the URL, or name its authority's file in SSL_CERT_FILE."
            raise PlantError(f"InfluxDB at {url} has no certificate that is trusted. {remedy}") from None
        except (HTTPError, OSError) as error:
            remedy = "Check the URL, and that it is running."
            raise PlantError(f"InfluxDB at {url} does not answer ({type(error).__name__}). {remedy}") from None
        if len(body) > LARGEST_REPLY:
            raise NotStoredError(f"the reply is over {LARGEST_REPLY >> 20} MiB. Give tags that pick one series.")
        return reply.status, body

    def _stranger(self) -> PlantError:
        return PlantError(f"{self._settings.url} does not answer as InfluxDB does. Check the URL.")


def statement(query: Query, start: float, end: float) -> str:
    field = _quoted(query.field, '"')
    tags = [_quoted(key, '"') + "::tag = " + _quoted(value, "'") for key, value in query.tags]
    where = " AND ".join([*tags, f"time >= {start:.0f}s", f"time < {end:.0f}s"])
    measurement = _quoted(query.name, '"')
    return (
        f"SELECT mean({field}), first({field}), last({field}) FROM {measurement} WHERE {where}"
        " GROUP BY time(1m), * fill(none)"
    )


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark).replace("\n", "\\n") + mark


def _require_one(series: list[dict[str, str]]) -> None:
    """The mean of two meters would look like a sound series."""
    for other in series[1:]:
        if differing := sorted(key for key in {*series[0], *other} if series[0].get(key) != other.get(key)):
            key = differing[0]
            values = f"{series[0].get(key, '')!r} and {other.get(key, '')!r}"
            raise NotStoredError(f"several series match, with {key} {values}. Add {key} to its tags.")
