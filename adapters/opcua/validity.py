"""Whether a certificate can be used. Each answer is a predicate, such as "expired on ...", or nothing."""

from contextlib import suppress
from datetime import datetime

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import rsa

NOTICE = 30 * 86400.0
"""Seconds before its end from which a certificate is warned of."""
LEAST_BITS = 2048
"""Each of the security policies asks for an RSA key of this length (OPC UA Part 7)."""


def unfit(certificate: x509.Certificate, now: float) -> str:
    """Why it cannot secure an OPC UA channel."""
    with suppress(ValueError, UnsupportedAlgorithm):
        if isinstance(key := certificate.public_key(), rsa.RSAPublicKey) and key.key_size >= LEAST_BITS:
            return out_of_date(certificate, now)
    return f"has no RSA key of {LEAST_BITS} bits or more"


def out_of_date(certificate: x509.Certificate, now: float) -> str:
    if now < certificate.not_valid_before_utc.timestamp():
        return f"is not valid until {moment(certificate.not_valid_before_utc)}"
    if now > certificate.not_valid_after_utc.timestamp():
        return f"expired on {moment(certificate.not_valid_after_utc)}"
    return ""


def running_out(certificate: x509.Certificate, now: float) -> str:
    """As `out_of_date`, and also near the end: for the last third of a life that is too short for the full notice."""
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    near = end.timestamp() - now <= min(NOTICE, (end - start).total_seconds() / 3)
    return out_of_date(certificate, now) or f"expires on {moment(end)}" * near


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"
