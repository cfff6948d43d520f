"""The certificates on both sides of a site's link to one OPC UA server: making, renewing and trusting them."""

import re
import time
from pathlib import Path

from cryptography import x509

from adapters.credentials import OWN, UNPINNED
from adapters.deployment import Deployment
from adapters.opcua.addresses import parse_endpoint
from adapters.opcua.certificates import Identity, fingerprint, load_certificate, load_identity, make_identity
from adapters.opcua.connection import discover
from adapters.opcua.failures import explain
from adapters.opcua.renewal import put_certificate, succeed, successor_of
from adapters.opcua.security import presented_in
from adapters.opcua.validity import unfit
from adapters.plant import client_of, servers
from controller.errors import InputError, PlantError, Problem


class Keyring:
    def __init__(self, deployment: Deployment, place: str) -> None:
        """`place` is that of the server's table in the site file."""
        self._deployment, self._place, self._servers = deployment, place, servers(deployment.site)
        if place not in self._servers:
            raise deployment.refuse(place, "there is no such table. Add it, with the server's endpoint.")
        self.opcua = self._servers[place]
        self.own, self.pin = deployment.credentials.own_files(self.opcua), deployment.credentials.pin_file(self.opcua)

    def make(self) -> bool:
        """Returns whether the certificate is new."""
        before = self.own.certificate.exists()
        load_identity(make_identity(self.own, OWN))
        return not before

    def successor(self) -> Identity:
        if not self.own.certificate.exists():
            raise PlantError(f'There is no {self.own.certificate} to renew. Run "standpipe certificate make".')
        return successor_of(self.own, OWN)

    def change_over(self, successor: Identity, *, force: bool) -> Path | None:
        """Unless forced, each server that is shown the certificate must first let the successor log in."""
        for place, opcua in () if force else self._servers.items():
            if opcua.security != "none" and self._deployment.credentials.own_files(opcua) == self.own:
                try:
                    with client_of(self._deployment, place, opcua, successor) as client:
                        client.connect()
                except PlantError as error:
                    outcome = "The old certificate stays in use. Run this again when the server accepts the new one."
                    raise PlantError(f"{error} {outcome}") from error
        return succeed(self.own, successor)

    def presented(self) -> x509.Certificate:
        endpoint, timeout = parse_endpoint(self.opcua.endpoint), self.opcua.timeout.usual
        try:
            if certificate := presented_in(discover(endpoint, timeout), self.opcua.policy):
                return certificate
            raise PlantError("it shows no certificate. Export it there, to the file that server_certificate names.")
        except Exception as error:
            raise PlantError(f"OPC UA server {endpoint.url}: {explain(error, timeout)}") from error

    def trusts(self, certificate: x509.Certificate) -> bool:
        try:
            return self.pin is not None and load_certificate(self.pin) == certificate
        except PlantError:
            return False

    def trust(self, typed: str) -> Path | None:
        """Returns where the pin that it replaces is kept."""
        wanted = re.sub(r"[\s:-]", "", typed.rpartition("=")[2]).upper()  # OpenSSL prints "sha256 Fingerprint=AB:..."
        if not re.fullmatch("[0-9A-F]{64}", wanted):
            cause = "it looks like a SHA-1 thumbprint, which can be forged" if len(wanted) == 40 else "it is no digest"
            raise InputError("the command", [Problem("FINGERPRINT", f"{cause}. Give the 64 hex digits of SHA-256.")])
        if not (self.pin and self.opcua.server_certificate):
            raise self._deployment.refuse(f"{self._place}.server_certificate", f"{UNPINNED}, and run this again.")
        certificate, server = self.presented(), f"The certificate of {self.opcua.endpoint}"
        if fingerprint(certificate) != wanted:
            remedy = "Check the fingerprint on the server itself: another machine may be answering at this address."
            raise PlantError(f"{server} has another fingerprint, and was not trusted. {remedy}")
        if fault := unfit(certificate, time.time()):
            raise PlantError(f"{server} {fault}, and was not trusted. Check the clocks, or renew it on the server.")
        return put_certificate(self.pin, certificate)
