"""The journal's events, sent on to InfluxDB."""

from adapters.influx.outbox import Outbox
from adapters.influx.points import lines_of

__all__ = ["Outbox", "lines_of"]
