"""Asking the other daemon of a pair for its letter."""

from __future__ import annotations

import ssl

import urllib3
from pydantic import ValidationError

from adapters.credentials import is_loopback
from adapters.deployment import Deployment
from controller.errors import PlantError
from controller.loop.standby.letters import Letter
from controller.site.standby import Pair

TIMEOUT = 10.0


class Peer:
    """Raises `InputError` if the site file gives no safe way to reach it."""

    def __init__(self, deployment: Deployment, pair: Pair) -> None:
        table, other, place = pair.table, pair.peer.table, f"standby.{pair.peer.name}"
        if other.address.startswith("http:") and not is_loopback(other.address):
            remedy = "Give its [web] a certificate, and write https."
            raise deployment.refuse(f"{place}.address", f"orders and a password would travel in clear. {remedy}")
        password = deployment.secret("standby.password", table.password_env, table.password_file)
        login = f"{table.username}:{password}" if table.username else None
        try:
            trust = ssl.create_default_context(cafile=other.certificate and deployment.file(other.certificate))
        except OSError as error:
            cause = f"{other.certificate} cannot be used: {error.strerror or error}"
            raise deployment.refuse(f"{place}.certificate", f"{cause}. Give a PEM file.") from None
        trust.verify_flags &= ~ssl.VERIFY_X509_STRICT  # which refuses most self-signed certificates
        headers = urllib3.make_headers(basic_auth=login, basic_auth_encoding="utf-8")
        self._url = f"{other.address.rstrip('/')}/api/peer"
        self._pool = urllib3.PoolManager(headers=headers, ssl_context=trust, timeout=TIMEOUT, retries=False)

    def ask(self, since: float | None) -> Letter:
        try:
            answer = self._pool.request("GET", self._url, fields={} if since is None else {"since": repr(since)})
        except urllib3.exceptions.SSLError as error:
            raise PlantError(f"{self._url} is not trusted: {error}") from None
        except urllib3.exceptions.HTTPError:
            raise PlantError(f"{self._url} does not answer") from None
        if answer.status != 200:
            raise PlantError(f"{self._url} answers {answer.status}: {answer.data[:200].decode(errors='replace')}")
        try:
            return Letter.model_validate_json(answer.data)
        except ValidationError:
            raise PlantError(f"the answer of {self._url} cannot be read. Run the same release on both") from None

    def close(self) -> None:
        self._pool.clear()
