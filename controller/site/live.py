"""The tables that connect a site to its plant, and the settings that every model has."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from controller.errors import Problem
from controller.site.calendar import Duration
from controller.site.fields import Span, Table
from controller.site.units import Units

Mode = Literal["shadow", "advise", "auto"]
MODES: tuple[Mode, ...] = ("shadow", "advise", "auto")
"""From the most cautious."""

MOST_STEPS = 2000
COVERAGE = 0.995


def _shaped(pattern: str, what: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        match = re.fullmatch(pattern, text)
        if not match or int(match.groupdict().get("port") or 0) > 65535:
            # An address with a login in it is refused without being repeated.
            raise ValueError(
                f'{"it" if "://" in text and "@" in text else repr(text)} is not {what}. Write it like "{example}".'
            )
        return text

    return AfterValidator(check)


_HOST = r"([\w.-]+|\[[0-9a-fA-F:]+\])"
NodeId = Annotated[str, _shaped(r"(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)", "a node id", "ns=2;s=Hill.Volume")]
Endpoint = Annotated[str, _shaped(rf"opc\.tcp://{_HOST}(:(?P<port>\d+))?(/.*)?", "an endpoint", "opc.tcp://plc:4840")]
Listen = Annotated[str, _shaped(rf"{_HOST}:(?P<port>\d+)", "an address and port", "127.0.0.1:8080")]
Url = Annotated[str, _shaped(rf"https?://{_HOST}(:(?P<port>\d+))?(/.*)?", "a URL", "http://127.0.0.1:8086")]


class Control(Table):
    mode: Mode = "shadow"
    heartbeat: NodeId | None = None
    heartbeat_every: Span | None = None
    watchdog: Span = Duration(60.0)
    state: str = "state"
    listen: Listen = "127.0.0.1:8080"


class OpcUa(Table):
    endpoint: Endpoint
    security: Literal["sign_and_encrypt", "sign", "none"] = "sign_and_encrypt"
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    server_certificate: str | None = None
    certificate: str | None = None
    private_key: str | None = None
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    timeout: Span = Duration(4.0)

    def problems(self, units: Units) -> list[Problem]:
        problems = []
        if (self.certificate is None) != (self.private_key is None):
            problems.append(Problem("", "certificate and private_key go together. Give both, or neither."))
        if bool(self.username) != bool(self.password_env or self.password_file):
            problems.append(Problem("", "a username goes with password_env or password_file. Give both, or neither."))
        return problems


class Tag(Table):
    node: NodeId
    unit: str | None = None
    max_age: Span | None = None
    """Distrust a value whose source time is older. Only for servers that move that time when the value is steady."""


class Setpoint(Table):
    node: NodeId
    unit: str | None = None
    remote: NodeId | None = None
    enable: NodeId | None = None


class InfluxDb(Table):
    url: Url
    org: str = ""
    bucket: str = Field(min_length=1)
    token_env: str | None = None
    token_file: str | None = None


class ModelSettings(Table):
    kind: str
    step: Span
    horizon: Span
    every: Span | None = None
    deadline: Span | None = None
    """How long a solve in the loop may take."""
    coverage: float = Field(COVERAGE, ge=0.5, lt=1, strict=True)
    """The probability with which a forecast's band holds each demand in each step."""

    @property
    def period(self) -> Duration:
        """How often the model is solved."""
        return self.every or self.step

    @property
    def deadline_seconds(self) -> float:
        return self.deadline.usual if self.deadline else min(max(self.period.usual / 2, 5.0), 300.0)

    def problems(self, units: Units) -> list[Problem]:
        if self.horizon.usual < max(self.step.usual, self.period.usual):
            return [Problem("horizon", f"{self.horizon} is shorter than step or every. Lengthen it.")]
        if self.horizon.usual > MOST_STEPS * self.step.usual:
            return [Problem("horizon", f"it has over {MOST_STEPS} steps. Shorten it, or lengthen the step.")]
        return []
