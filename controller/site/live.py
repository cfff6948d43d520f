"""The tables that connect a site to its plant, and the settings that every model has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from controller.errors import Problem
from controller.site.addresses import Endpoint, Listen, NodeId, Url, Variable
from controller.site.calendar import DAY, Calendar, Duration
from controller.site.fields import Id, Omission, Plain, Span, Table
from controller.site.units import Units

if TYPE_CHECKING:
    from controller.site.site import Site

Mode = Literal["shadow", "advise", "auto"]
MODES: tuple[Mode, ...] = ("shadow", "advise", "auto")
"""From the most cautious."""

MOST_STEPS = 2000
COVERAGE = 0.995


class Control(Table):
    mode: Mode = "shadow"
    """"shadow" writes nothing, "advise" writes what an operator approves, and "auto" writes every plan."""
    heartbeat: NodeId | None = None
    """The node of a counter that Standpipe advances and the PLC watches. Advise and auto need it, and a setpoint."""
    heartbeat_every: Span | None = None
    """How often it advances. The default is 5s, or the fastest model's `every` if that is shorter."""
    watchdog: Span = Duration(60.0)
    """How long the PLC waits for a heartbeat: at least twice `heartbeat_every`."""
    estimate_for: Span | None = None
    """How long pumping goes on by a tank's estimated level. The default is three times `every`, up to 3h."""
    state: str = "state"
    """The journal's folder, relative to the site file."""
    keep_for: Span | None = None
    """How long the journal keeps its record. The default is for ever."""
    listen: Listen = "127.0.0.1:8080"
    """The address and port of the dashboard, /metrics and /healthz."""


class OpcUa(Table):
    endpoint: Endpoint
    """The server, such as "opc.tcp://plc:4840"."""
    security: Literal["sign_and_encrypt", "sign", "none"] = "sign_and_encrypt"
    """How messages are protected."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """The OPC UA security policy."""
    server_certificate: str | None = None
    """The file of the only certificate that the server may present. A secured connection to another machine needs it.
    The default is, on loopback, the simulated plant's."""
    certificate: str | None = None
    """The file of Standpipe's own certificate. It goes with private_key. The default is one that it makes in the
    `state` folder."""
    private_key: str | None = None
    """The file of that certificate's key."""
    username: str | None = None
    """The login. Without one, Standpipe connects anonymously."""
    password_env: Variable | None = None
    """The environment variable that holds the password. A username needs this or password_file."""
    password_file: str | None = None
    """The file that holds the password."""
    timeout: Span = Duration(4.0)
    """How long a read or a write may take."""

    def problems(self, units: Units) -> list[Problem]:
        problems: list[Problem] = []
        if (self.certificate is None) != (self.private_key is None):
            problems.append(Omission("", "certificate and private_key go together. Give both, or neither."))
        if bool(self.username) != bool(self.password_env or self.password_file):
            problems.append(Omission("", "a username goes with password_env or password_file. Give both, or neither."))
        if self.password_env and self.password_file:
            problems.append(Problem("password_file", "password_env is given too. Keep one of them."))
        return problems


class Tag(Table):
    node: NodeId
    """The node to read, such as "ns=2;s=Hill.Volume"."""
    unit: str | None = None
    """The unit of the node's value. The default is the site's."""
    max_age: Span | None = None
    """Distrust a value whose source time is older. Only for servers that move that time when the value is steady."""
    totaliser: bool = Field(False, strict=True)
    """Whether the node counts the volume that has passed, in place of a flow. `unit` is then that of one count."""
    rollover: Plain | None = None
    """The count at which a totaliser starts again from zero."""

    def problems(self, units: Units) -> list[Problem]:
        if self.rollover is not None and not (self.totaliser and self.rollover):
            return [Omission("rollover", "it is a totaliser's, and above zero. Add totaliser = true, or remove it.")]
        return []


class Setpoint(Table):
    node: NodeId
    """The node to write."""
    unit: str | None = None
    """The unit of the node's value. The default is the site's."""
    remote: NodeId | None = None
    """The operator's switch. While it is off, the setpoint is not written."""
    enable: NodeId | None = None
    """A flag that Standpipe sets while the PLC is to follow the setpoint."""


class InfluxDb(Table):
    url: Url
    """The server, such as "http://127.0.0.1:8086"."""
    org: str = ""
    """The organisation."""
    bucket: str = Field(min_length=1)
    """The bucket to write to."""
    token_env: Variable | None = None
    """The environment variable that holds the token."""
    token_file: str | None = None
    """The file that holds the token, in place of token_env."""
    backlog: Span = Duration(30 * DAY)
    """How long a point may wait for a server that does not take it. The default is "30d"."""

    def problems(self, units: Units) -> list[Problem]:
        if self.token_env and self.token_file:
            return [Problem("token_file", "token_env is given too. Keep one of them.")]
        return []


class ModelSettings(Table):
    switches_pumps: ClassVar[bool] = False
    """Whether the model works on the EPANET network, rather than on the sources and links."""
    allocates: ClassVar[bool] = False
    """Whether it shares out the water of reservoirs and rivers, rather than running pumps to fill tanks."""
    blends: ClassVar[bool] = False
    """Whether it reckons with salt, and with what aquifers hold."""
    by_calendar_month: ClassVar[bool] = False
    """Whether its steps are the calendar's months, wherever a plan starts."""

    kind: str
    """Which model this is."""
    step: Span
    """The length of each step of a plan, such as "1h"."""
    horizon: Span
    """How far ahead it plans, rounded up to whole steps. There may be 2,000 of them."""
    every: Span | None = None
    """How often it is solved, at most the horizon. The default is the step."""
    deadline: Span | None = None
    """How long a solve in the loop may take. The default is half of `every`, kept between 5s and 5min."""
    coverage: float = Field(COVERAGE, ge=0.5, lt=1, strict=True)
    """The probability with which a forecast's band holds each demand in each step."""
    covers: tuple[Id, ...] = ()
    """The parts that it plans, with all that their water reaches. The default is the whole site."""

    @property
    def leader(self) -> str | None:
        """The model whose plan sets this one's targets."""
        return None

    @property
    def sets_flows(self) -> bool:
        """Whether its plans give the links' flows."""
        return self.kind != "hedging"

    @property
    def tier(self) -> int:
        """Its place in a cascade, from the slowest."""
        return 0 if self.blends else 1 + (not self.sets_flows) if self.allocates else 3 + self.switches_pumps

    def bounds(self, faster: ModelSettings) -> bool:
        """Whether its plans bear on those of a faster model. A hedging rule answers to the storage alone."""
        return faster.sets_flows and (self.allocates or faster.switches_pumps)

    @property
    def period(self) -> Duration:
        """How often the model is solved."""
        return self.every or self.step

    @property
    def deadline_seconds(self) -> float:
        return self.deadline.usual if self.deadline else min(max(self.period.usual / 2, 5.0), 300.0)

    def origin(self, start: float, calendar: Calendar, *, live: bool = False) -> float:
        """From where its steps are counted: a study's start, and live the last midnight or first of the month."""
        if self.by_calendar_month or (live and (self.step.months or self.period.months)):
            return calendar.instant(calendar.local(start).date().replace(day=1))
        return calendar.midnight(start) if live else start

    def problems_in(self, site: Site, name: str) -> Iterable[Problem]:
        """Conflicts with the rest of the site, as this model sees it. They are looked for once all else is sound."""
        return ()

    def problems_at(self, site: Site, name: str, now: float) -> Iterable[Problem]:
        """What keeps the model from starting at this time."""
        return ()

    def problems(self, units: Units) -> list[Problem]:
        if self.horizon.usual < max(self.step.usual, self.period.usual):
            return [Problem("horizon", f"{self.horizon} is shorter than step or every. Lengthen it.")]
        if self.horizon.usual > MOST_STEPS * self.step.usual:
            return [Problem("horizon", f"it has over {MOST_STEPS} steps. Shorten it, or lengthen the step.")]
        return []
