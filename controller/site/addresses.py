"""How a site file names servers, nodes and environment variables."""

import re
from typing import Annotated

from pydantic import AfterValidator

_HIGHEST = {"port": 2**16 - 1, "namespace": 2**16 - 1, "number": 2**32 - 1}


def _shaped(pattern: str, what: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        match = re.fullmatch(pattern, text)
        if not match or any(int(digits or 0) > _HIGHEST[name] for name, digits in match.groupdict().items()):
            # An address with a login in it is refused without being repeated.
            raise ValueError(
                f'{"it" if "://" in text and "@" in text else repr(text)} is not {what}. Write it like "{example}".'
            )
        return text

    return AfterValidator(check)


_HOST = r"([\w.-]+|\[[0-9a-fA-F:]+\])"
_NODE = (
    r"(ns=(?P<namespace>[0-9]{1,5});|nsu=[^;]+;)?"
    r"(i=(?P<number>[0-9]{1,10})|s=[^\x00-\x1f]+|g=[0-9A-Fa-f-]{36}|b=[A-Za-z0-9+/]+=*)"
)
NodeId = Annotated[str, _shaped(_NODE, "a node id", "ns=2;s=Hill.Volume")]
Endpoint = Annotated[str, _shaped(rf"opc\.tcp://{_HOST}(:(?P<port>\d+))?(/.*)?", "an endpoint", "opc.tcp://plc:4840")]
Host = Annotated[str, _shaped(_HOST, "a host name", "standpipe.water.example")]
Listen = Annotated[str, _shaped(rf"{_HOST}:(?P<port>\d+)", "an address and port", "127.0.0.1:8080")]
Url = Annotated[str, _shaped(rf"https?://{_HOST}(:(?P<port>\d+))?(/.*)?", "a URL", "http://127.0.0.1:8086")]


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        # It may be the secret itself, so it is not repeated.
        raise ValueError('it is not the name of an environment variable. Write one like "PLANT_SECRET".')
    return name


Variable = Annotated[str, AfterValidator(_variable)]
