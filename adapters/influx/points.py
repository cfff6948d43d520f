"""Events as points, in line protocol. InfluxDB keeps one point for each measurement, set of tags and time."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from influxdb_client.client.write.point import Point

from controller.ports import Event

LONGEST_TEXT = 16_000
"""Characters, of up to four bytes. A text field holds 64 KB."""
_MILLISECONDS: Any = "ms"  # the client's annotation names a class, but it takes the text
_VALUES = ("reading,", "estimate,", "planned,")


def points_of(number: int, event: Event, site: str) -> dict[str, str]:
    """Its lines in nanoseconds, each under a key that it shares with any line that it would overwrite.

    Two decisions may have one time, so the digits below the millisecond are the event's number.
    """
    points = {}
    for line in lines_of(event, site):
        if line.startswith(_VALUES):
            series, _, time = line.rsplit(" ", 2)
            points[f"{series} {time}"] = f"{line}000000"
        else:
            own = f"{line}{number % 10**6:06}"
            points[own] = own
    return points


def lines_of(event: Event, site: str) -> Iterator[str]:
    """In milliseconds. NaN and infinity cannot be written, and a point that has no other field is left out."""
    return filter(None, _lines_of(event, site))


def _lines_of(event: Event, site: str) -> Iterator[str]:
    def line(measurement: str, tags: dict[str, str], time: float = event.time, /, **fields: Any) -> str:
        # A field keeps the type that it is first written with, so every number is a float.
        typed = {
            key: it[:LONGEST_TEXT].replace("\n", " ") if isinstance(it, str) else float(it)
            for key, it in fields.items()
            if it is not None
        }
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
