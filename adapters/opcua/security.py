"""How a client's channel is secured, and whether a server's offer matches."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from adapters.opcua.certificates import Identity, fingerprint, load_certificate, load_identity, thumbprint
from adapters.opcua.validity import unfit
from controller.errors import PlantError, suggest

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
RENEW_OURS = 'Run "standpipe certificate renew", and have the server trust the new one.'
RENEW_THEIRS = 'Renew it on the server, and then run "standpipe certificate trust".'


@dataclass(frozen=True)
class Security:
    identity: Identity
    server_certificate: Path
    """The only certificate that the server may present."""
    policy: str = "Basic256Sha256"
    encrypt: bool = True
    """Messages are signed either way."""

    def __post_init__(self) -> None:
        if self.policy not in POLICIES:
            raise PlantError(f'No security policy is named "{self.policy}". {suggest(self.policy, POLICIES)}')

    @property
    def mode(self) -> ua.MessageSecurityMode:
        return ua.MessageSecurityMode.SignAndEncrypt if self.encrypt else ua.MessageSecurityMode.Sign


def secure(client: Client, security: Security) -> None:
    """Pins the server's certificate. The files are read for each connection, so a renewed one needs no restart."""
    ours, pinned = load_identity(security.identity), load_certificate(security.server_certificate)
    policy = getattr(security_policies, f"SecurityPolicy{security.policy}")
    client.application_uri = ours.application_uri
    client.security_policy = policy(pinned, ours.certificate, ours.private_key, security.mode)
    client.uaclient.set_security(client.security_policy)


def check_certificates(client: Client, security: Security) -> None:
    """Those that the client uses must be fit, and the pin still in force (OPC UA Part 4, 6.1.3)."""
    policy, now = client.security_policy, time.time()
    ours, theirs = (
        x509.load_der_x509_certificate(it or b"") for it in (policy.host_certificate, policy.peer_certificate)
    )
    _check_pin(theirs, security)
    faults = [
        f"{whose} certificate {path} {fault}. {'Check the clocks.' if fault.startswith('is not') else remedy}"
        for whose, certificate, path, remedy in (
            ("Standpipe's own", ours, security.identity.certificate, RENEW_OURS),
            ("The server's", theirs, security.server_certificate, RENEW_THEIRS),
        )
        if (fault := unfit(certificate, now))
    ]
    if faults:
        raise PlantError(" ".join(faults))


def presented_in(offers: Sequence[ua.EndpointDescription], policy: str) -> x509.Certificate | None:
    """The certificate that the server shows for this policy, or failing that for any."""
    shown = [offer for offer in offers if offer.ServerCertificate]
    best = max(shown, key=lambda offer: _policy(offer) == policy, default=None)
    try:
        return best and uacrypto.x509_from_der(best.ServerCertificate)  # type: ignore[no-untyped-call,return-value]
    except (ValueError, x509.InvalidVersion):
        raise PlantError("what it presents as its certificate cannot be read. Make a new one on the server.") from None


def check_offer(offers: Sequence[ua.EndpointDescription], security: Security | None, *, login: bool) -> None:
    """Names a mismatch that would otherwise show as a bare timeout.

    The offer is not authenticated, so it serves only to refuse: the secured channel itself enforces the pin.
    """
    wanted = _title(security.policy, security.mode) if security else "None"
    offered = {_title(_policy(offer), offer.SecurityMode): offer for offer in offers}
    if wanted not in offered:
        raise PlantError(
            f"it does not offer the security {wanted}. Choose one that it does: {', '.join(offered) or 'it has none'}."
        )
    offer = offered[wanted]
    if security and (presented := presented_in([offer], security.policy)):
        _check_pin(presented, security)
    tokens = {token.TokenType for token in offer.UserIdentityTokens or ()}
    if tokens and login and ua.UserTokenType.UserName not in tokens:
        raise PlantError("it takes no login by username. Remove the username, or enable such logins on the server.")
    if tokens and not login and ua.UserTokenType.Anonymous not in tokens:
        raise PlantError("it requires a login. Give a username and password.")


def _check_pin(presented: x509.Certificate, security: Security) -> None:
    if presented != (pinned := load_certificate(security.server_certificate)):
        raise PlantError(
            f"its certificate (SHA-256 {fingerprint(presented)}, thumbprint {thumbprint(presented)}) is not the one "
            f"pinned in {security.server_certificate} (thumbprint {thumbprint(pinned)}). If it was renewed, run "
            '"standpipe certificate trust". If not, another machine is answering at this address.'
        )


def _policy(offer: ua.EndpointDescription) -> str:
    # The URIs of the newer policies have underscores, as in Aes128_Sha256_RsaOaep.
    return str(offer.SecurityPolicyUri).rpartition("#")[2].replace("_", "")


def _title(policy: str, mode: ua.MessageSecurityMode) -> str:
    return policy if policy == "None" else f"{policy} ({mode.name})"
