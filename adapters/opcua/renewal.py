"""Replacing a certificate: our own by a successor, or a server's pin. What is replaced is kept beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from cryptography import x509

from adapters.opcua.certificates import (
    Identity,
    application_uri,
    encoded_for,
    load_certificate,
    load_identity,
    make_identity,
)
from adapters.private_files import PRIVATE, PUBLIC, create_file, replace_file
from controller.errors import PlantError


def successor_of(identity: Identity, name: str) -> Identity:
    """A new key and certificate beside the present ones, made once. The application keeps its URI."""
    present = load_certificate(identity.certificate)
    if present.issuer != present.subject:
        remedy = "Ask it for a new one, and put that in its place."
        raise PlantError(f"{identity.certificate} is from the authority {present.issuer.rfc4514_string()}. {remedy}")
    successor = Identity(*(it.with_name(f"next-{it.name}") for it in (identity.certificate, identity.private_key)))
    return make_identity(successor, name, application_uri(present))


def succeed(identity: Identity, successor: Identity) -> Path | None:
    """Returns where the old certificate is kept. The successor goes last, so a broken change can be redone."""
    certificate = load_identity(successor).certificate
    with _writing(identity.private_key):
        _replace(identity.private_key, successor.private_key.read_bytes(), PRIVATE)
        kept = put_certificate(identity.certificate, certificate)
        successor.certificate.unlink()
        successor.private_key.unlink()
    return kept


def put_certificate(path: Path, certificate: x509.Certificate) -> Path | None:
    """Returns where the file that it replaces is kept, if there was another."""
    with _writing(path):
        return _replace(path, encoded_for(path, certificate), PUBLIC)


def _replace(path: Path, content: bytes, mode: int) -> Path | None:
    kept = None
    if path.exists() and (old := path.read_bytes()) != content:
        kept = path.with_name(f"old-{sha256(old).hexdigest()[:8]}-{path.name}")
        create_file(kept, old, mode)
    replace_file(path, content, mode)
    return kept


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PlantError(f"Cannot write {path}: {error.strerror}. Check the folder and its permissions.") from error
