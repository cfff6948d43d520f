"""The outbox: the journal's events, sent on to InfluxDB by a thread that control never waits for."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, Self

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write.point import Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from adapters.journal import SqliteJournal
from controller.errors import JournalError
from controller.ports import Event
from controller.site.live import InfluxDb

EVENTS_AT_ONCE = 100
TIMEOUT = 5.0
PAUSE, LONGEST_PAUSE = 1.0, 30.0
_MILLISECONDS: Any = "ms"  # the client's annotation names a class, but it takes the text
_REFUSED = (400, 413, 422)


class Outbox:
    """A point's time and tags come from its event alone, so one that is sent twice is stored once."""

    def __init__(
        self, settings: InfluxDb, token: str, site: str, journal: SqliteJournal, alarm: Callable[[str], None]
    ) -> None:
        self._settings, self._site, self._journal, self._alarm = settings, site, journal, alarm
        self._client = InfluxDBClient(
            settings.url.rstrip("/"), token or "", org=settings.org or "-", timeout=int(TIMEOUT * 1000)
        )
        self._writer = self._client.write_api(SYNCHRONOUS)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Gives the last events a moment to go. What is left goes after the next start."""
        self._stop.set()
        self._thread.join(TIMEOUT)
        self._client.close()  # type: ignore[no-untyped-call]

    def send(self) -> str:
        """Sends all that waits. Returns why it could not, if it could not."""
        try:
            while events := self._journal.events(self._journal.outbox()[0], EVENTS_AT_ONCE):
                lines = [line for event in events.values() for line in lines_of(event, self._site)]
                self._journal.mark_sent(max(events), self._write(lines))
        except ApiException as error:
            return f"InfluxDB answers {error.status} {error.reason}. Check its bucket and token; the points wait"
        except (HTTPError, OSError) as error:
            return f"InfluxDB at {self._settings.url} does not answer ({type(error).__name__}). The points wait"
        except JournalError as error:
            return str(error)
        except Exception as error:  # noqa: BLE001 - a thread that died would raise no alarm
            return f"the outbox failed: {type(error).__name__}: {error}. The points wait"
        return ""

    def _run(self) -> None:
        pause = PAUSE
        while not self._stop.wait(pause):
            failure = self.send()
            self._alarm(failure)
            pause = min(2 * pause, LONGEST_PAUSE) if failure else PAUSE
        self.send()

    def _write(self, lines: list[str]) -> dict[str, str]:
        """A refused batch may have been written in part. It is halved until the lines at fault stand alone."""
        try:
            if lines:
                self._writer.write(self._settings.bucket, record="\n".join(lines), write_precision=_MILLISECONDS)
        except ApiException as error:
            if error.status not in _REFUSED:
                raise
            if len(lines) == 1:
                return {lines[0]: f"{error.status} {error.body!s:.500}"}
            return self._write(lines[: len(lines) // 2]) | self._write(lines[len(lines) // 2 :])
        return {}


def lines_of(event: Event, site: str) -> Iterator[str]:
    def line(measurement: str, tags: dict[str, str], time: float = event.time, **fields: Any) -> str:
        # A field keeps the type that it is first written with, so every number is a float.
        typed = {key: it.replace("\n", " ") if isinstance(it, str) else float(it) for key, it in fields.items()}
        # No tag can end in a backslash, and the client would let the server drop it.
        tags = {key: it + " " * it.endswith("\\") for key, it in {"site": site, **tags}.items()}
        point = {"measurement": measurement, "tags": tags, "fields": typed, "time": round(time * 1e3)}
        return str(Point.from_dict(point, _MILLISECONDS).to_line_protocol())

    data = event.data
    if event.kind == "readings":
        yield from (line("reading", {"quantity": name}, value=value) for name, value in data.items())
    elif event.kind == "estimates":
        yield from (line("estimate", {"quantity": name}, value=value) for name, value in data.items())
    elif event.kind == "write":
        yield from (line("setpoint", {"quantity": name}, value=value) for name, value in data["values"].items())
    elif event.kind == "plan":
        model, summary = {"model": data["model"]}, {key: data[key] for key in ("number", "status", "solve_seconds")}
        figures = {name: value for name, value in data["figures"].items() if not isinstance(value, list)}
        yield line("plan", model, **summary, **figures, breaches=len(data["breaches"]))
        times = [datetime.fromisoformat(time).timestamp() for time in data["times"]]
        for name, values in data["series"].items():
            for time, value in zip(times, values, strict=True):
                yield line("planned", {**model, "quantity": name}, time, value=value)
    elif event.kind == "cycle":
        yield line("cycle", {"model": data["model"]}, failed=bool(data["failure"]), failure=data["failure"])
    elif event.kind == "alarm":
        yield line("alarm", {"name": data["name"]}, active=data["active"], message=data["message"])
    elif event.kind == "control":
        yield line("control", {}, mode=data["mode"], source=data["source"], assets=len(data["assets"]))
