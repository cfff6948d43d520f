"""Certificates with chosen dates, made without the code under test."""

from datetime import UTC, datetime, timedelta
from functools import cache

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from adapters.opcua.certificates import Identity


@cache
def _key(name, bits):
    return rsa.generate_private_key(65537, bits)


def dated(folder, name, first=-365, last=365, *, now=None, bits=2048):
    """NAME.pem and NAME.key, valid from the `first` day after `now` to the `last`."""
    now, key = now or datetime.now(UTC), _key(name, bits)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    start, end = (now + timedelta(days=days) for days in (first, last))
    draft = x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number(), start, end)
    names = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(f"urn:{name}")])
    identity = Identity(folder / f"{name}.pem", folder / f"{name}.key")
    certificate = draft.add_extension(names, critical=False).sign(key, hashes.SHA256())
    identity.certificate.write_bytes(certificate.public_bytes(Encoding.PEM))
    identity.private_key.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    return identity
