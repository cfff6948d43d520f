"""A certificate, as an engineer compares it with another screen."""

import time

from cryptography import x509

from adapters.opcua.certificates import application_uri, fingerprint, thumbprint
from adapters.opcua.validity import moment, running_out, unfit


def describe(certificate: x509.Certificate) -> str:
    fault = unfit(certificate, time.time()) or running_out(certificate, time.time())
    rows = {
        "subject": certificate.subject.rfc4514_string(),
        "issuer": certificate.issuer.rfc4514_string() * (certificate.issuer != certificate.subject),
        "URI": application_uri(certificate),
        "valid": f"{moment(certificate.not_valid_before_utc)} to {moment(certificate.not_valid_after_utc)}",
        "SHA-256": fingerprint(certificate),
        "SHA-1": thumbprint(certificate),
        "warning": fault and f"it {fault}",
    }
    # Its names come from whoever answered, and must not be able to write a row of their own.
    return "\n".join(f"  {key:8} {text if text.isprintable() else ascii(text)}" for key, text in rows.items() if text)
