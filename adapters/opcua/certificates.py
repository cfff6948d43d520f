"""Application certificates: making them once, and loading them."""

import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from adapters.private_files import PRIVATE, PUBLIC, create_file
from controller.errors import PlantError

LIFETIME = timedelta(days=3653)


@dataclass(frozen=True)
class Identity:
    certificate: Path
    private_key: Path

    @staticmethod
    def named(folder: Path, name: str) -> "Identity":
        return Identity(folder / f"{name}.der", folder / f"{name}.key.pem")


@dataclass(frozen=True)
class Credentials:
    """What the files of an identity hold."""

    certificate: x509.Certificate
    private_key: rsa.RSAPrivateKey
    application_uri: str


def ensure_identity(folder: Path, name: str) -> Identity:
    """`NAME.der` and `NAME.key.pem`, made if absent. They are never replaced, since a PLC may trust them."""
    if not re.fullmatch(r"\w[\w.-]{0,47}", name, re.ASCII):
        raise PlantError(f'"{name}" cannot name a certificate. Use up to 48 letters, digits, dots and dashes.')
    return make_identity(Identity.named(folder, name), name)


def make_identity(identity: Identity, name: str, uri: str | None = None) -> Identity:
    """Makes the certificate if it is absent, and a key for it if that is absent too."""
    _refuse_pasted(identity.private_key)
    try:
        if not identity.certificate.exists():
            if not identity.private_key.exists():
                create_file(identity.private_key, _new_key(), PRIVATE)
            certificate = _self_signed(_load_key(identity.private_key), name, uri)
            create_file(identity.certificate, encoded_for(identity.certificate, certificate), PUBLIC)
        elif not identity.private_key.exists():
            raise PlantError(
                f"The certificate {identity.certificate} has lost its key {identity.private_key}. "
                "Restore the key, or delete the certificate and have the new one trusted."
            )
    except OSError as error:
        folder = identity.certificate.parent
        raise PlantError(f"Cannot make a certificate in {folder}: {error.strerror}. Check the folder.") from error
    return identity


def load_identity(identity: Identity) -> Credentials:
    certificate, key = load_certificate(identity.certificate), _load_key(identity.private_key)
    if certificate.public_key() != key.public_key():
        raise PlantError(f"{identity.private_key} is not the key of {identity.certificate}. Give a matching pair.")
    if uri := application_uri(certificate):
        return Credentials(certificate, key, uri)
    raise PlantError(f"{identity.certificate} has no application URI. Use one with a URI among its alternative names.")


def load_certificate(path: Path) -> x509.Certificate:
    content = _read(path)
    load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
    try:
        return load(content)
    except (ValueError, x509.InvalidVersion):
        raise PlantError(f"{path} is not a certificate. Export it again, as DER or PEM.") from None


def encoded_for(path: Path, certificate: x509.Certificate) -> bytes:
    pem = path.suffix.lower() == ".pem"
    return certificate.public_bytes(serialization.Encoding.PEM if pem else serialization.Encoding.DER)


def application_uri(certificate: x509.Certificate) -> str | None:
    with suppress(x509.ExtensionNotFound, x509.DuplicateExtension, IndexError, ValueError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    return None


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex().upper()


def thumbprint(certificate: x509.Certificate) -> str:
    """The SHA-1 digest by which engineering tools show a certificate. Nothing is trusted on its strength."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def _load_key(path: Path) -> rsa.RSAPrivateKey:
    if key := _parsed_key(_read(path)):
        return key
    raise PlantError(f"{path} is not a usable key. Give an RSA private key without a passphrase, as PEM or DER.")


@lru_cache(maxsize=4)  # Checking a key takes longer than all the rest of a reconnection.
def _parsed_key(content: bytes) -> rsa.RSAPrivateKey | None:
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        if isinstance(key := load(content, password=None), rsa.RSAPrivateKey):
            return key
    return None


def _refuse_pasted(path: Path) -> None:
    """A key that was pasted in place of its file's name must not be quoted."""
    if "-----BEGIN" in str(path):
        raise PlantError("A key or a certificate stands in place of a file's name. Put it in a file, and name that.")


def _read(path: Path) -> bytes:
    _refuse_pasted(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise PlantError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from error
    except ValueError:  # It holds a NUL.
        raise PlantError(f"{str(path)!r} cannot name a file. Correct it.") from None


def _new_key() -> bytes:
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _self_signed(key: rsa.RSAPrivateKey, name: str, uri: str | None) -> x509.Certificate:
    """A certificate with the fields that OPC UA Part 6, 6.2.2 asks for."""
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname()) or "localhost"
    subject = x509.Name(
        [x509.NameAttribute(NameOID.COMMON_NAME, name), x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Standpipe")]
    )
    names = [
        x509.UniformResourceIdentifier(uri or f"urn:{host}:standpipe:{name}"),
        *map(x509.DNSName, dict.fromkeys([host, "localhost"])),
        x509.IPAddress(ip_address("127.0.0.1")),
    ]
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    roles = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH])
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # A PLC's clock may run behind ours.
        .not_valid_after(now + LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(roles, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
