"""Watching the dates of every certificate that a site relies on."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from adapters.deployment import Deployment
from adapters.opcua.certificates import load_certificate
from adapters.opcua.security import RENEW_OURS, RENEW_THEIRS
from adapters.opcua.validity import running_out
from adapters.plant import servers
from controller.errors import PlantError


def certificate_warning(deployment: Deployment, now: float) -> str:
    """Each certificate that is out of date, near its end or unreadable, with its remedy. It only reads files."""
    warnings: dict[Path, str] = {}
    for whose, path, remedy in _certificates(deployment):
        try:
            if fault := running_out(load_certificate(path), now):
                warnings.setdefault(path, f"{whose} certificate {path} {fault}. {remedy}")
        except PlantError as error:
            warnings.setdefault(path, f"{whose} certificate cannot be checked. {error}")
    return " ".join(warnings.values())


def _certificates(deployment: Deployment) -> Iterator[tuple[str, Path, str]]:
    credentials = deployment.credentials
    for place, opcua in servers(deployment.site).items():
        if opcua.security == "none":
            continue
        own, pin = credentials.own_files(opcua).certificate, credentials.pin_file(opcua)
        # Those that the site file does not name are made when first needed.
        if opcua.certificate or os.path.lexists(own):
            yield "Standpipe's", own, RENEW_OURS
        if pin and (opcua.server_certificate or os.path.lexists(pin)):
            whose = "The OPC UA server's" if place == "opcua" else "The historian's"
            yield whose, pin, RENEW_THEIRS
    if name := deployment.site.web.certificate:
        yield "The dashboard's", deployment.file(name), "Replace it, and restart the daemon."
