"""The secrets and certificates that a site file refers to."""

from __future__ import annotations

import os
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from controller.errors import InputError, PlantError, Problem
from controller.site.live import OpcUa

if TYPE_CHECKING:
    from adapters.opcua.certificates import Identity
    from adapters.opcua.security import Security

OWN, SIMULATED = "standpipe", "simulated-plant"
"""The names of the certificates that are made when first needed."""
UNPINNED = 'without it any server would be trusted. Name a file here, such as "plc.der"'


@dataclass(frozen=True)
class Credentials:
    """Its methods raise `InputError`, of `subject`."""

    subject: str
    folder: Path
    state: str

    def secret(self, place: str, variable: str | None, file: str | None) -> str | None:
        """`place` is the key without its `_env` or `_file`."""
        secret = self._read_secret(place, variable, file)
        if secret and place.endswith("token") and not fits_a_header(secret):
            cause = "the token has more than one line, or a character outside ASCII"
            raise self._refuse(f"{place}_{'env' if variable else 'file'}", f"{cause}. Give the token alone.")
        return secret

    def _read_secret(self, place: str, variable: str | None, file: str | None) -> str | None:
        if variable:
            if not os.environ.get(variable):
                raise self._refuse(f"{place}_env", f"the environment variable {variable} is not set. Set it.")
            return os.environ[variable].strip()
        try:
            return beside(self.folder, file).read_text(encoding="utf-8-sig").strip() if file else None
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise self._refuse(f"{place}_file", f"{file} cannot be read: {cause}. Check the file.") from None

    @property
    def pki(self) -> Path:
        return beside(self.folder, self.state) / "pki"

    def identity(self, name: str) -> Identity:
        from adapters.opcua.certificates import ensure_identity

        return ensure_identity(self.pki, name)

    def own_files(self, opcua: OpcUa) -> Identity:
        """Where Standpipe's certificate and key belong, whether or not they exist."""
        from adapters.opcua.certificates import Identity

        if opcua.certificate and opcua.private_key:
            return Identity(beside(self.folder, opcua.certificate), beside(self.folder, opcua.private_key))
        return Identity.named(self.pki, OWN)

    def pin_file(self, opcua: OpcUa) -> Path | None:
        """Where the server's certificate belongs, whether or not it exists."""
        from adapters.opcua.certificates import Identity

        if opcua.server_certificate:
            return beside(self.folder, opcua.server_certificate)
        return Identity.named(self.pki, SIMULATED).certificate if is_loopback(opcua.endpoint) else None

    def security(self, place: str, opcua: OpcUa, identity: Identity | None = None) -> Security | None:
        try:
            return None if opcua.security == "none" else self._security(place, opcua, identity)
        except PlantError as error:
            raise self._refuse(place, str(error)) from None

    def _security(self, place: str, opcua: OpcUa, identity: Identity | None) -> Security:
        from adapters.opcua.certificates import load_certificate, load_identity
        from adapters.opcua.security import Security

        pinned = self.pin_file(opcua)
        if pinned and not opcua.server_certificate:
            self.identity(SIMULATED)
        if pinned is None or not os.path.lexists(pinned):
            remedy = 'Run "standpipe certificate trust", or export the certificate from the server to that file.'
            cause = f"there is no {pinned}, so the server is not trusted" if pinned else UNPINNED
            raise self._refuse(f"{place}.server_certificate", f"{cause}. {remedy}")
        identity = identity or (self.own_files(opcua) if opcua.certificate else self.identity(OWN))
        load_identity(identity)
        load_certificate(pinned)
        return Security(identity, pinned, opcua.policy, encrypt=opcua.security == "sign_and_encrypt")

    def _refuse(self, place: str, message: str) -> InputError:
        return InputError(self.subject, [Problem(place, message)])


def beside(folder: Path, name: str) -> Path:
    """A path from a site file, which may have been written on Windows."""
    return folder / name.replace("\\", "/")


def fits_a_header(token: str) -> bool:
    """An HTTP library would quote one that does not in its error, and so put it in an alarm."""
    return token.isascii() and token.isprintable()


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
