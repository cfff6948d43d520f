"""How a client's channel is secured, and whether a server's offer matches."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies, uacrypto

from adapters.opcua.certificates import Identity, load_certificate, load_identity, thumbprint
from controller.errors import PlantError, suggest

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")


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


def check_offer(offers: Sequence[ua.EndpointDescription], security: Security | None, *, login: bool) -> None:
    """Names a mismatch that would otherwise show as a bare timeout.

    The offer is not authenticated, so it serves only to refuse: the secured channel itself enforces the pin.
    """
    wanted = _title(security.policy, security.mode) if security else "None"
    offered = {_title(str(offer.SecurityPolicyUri).rpartition("#")[2], offer.SecurityMode): offer for offer in offers}
    if wanted not in offered:
        raise PlantError(
            f"it does not offer the security {wanted}. Choose one that it does: {', '.join(offered) or 'it has none'}."
        )
    offer = offered[wanted]
    if security and offer.ServerCertificate:
        presented = uacrypto.x509_from_der(offer.ServerCertificate)  # type: ignore[no-untyped-call]
        pinned = load_certificate(security.server_certificate)
        if presented != pinned:
            raise PlantError(
                f"its certificate (thumbprint {thumbprint(presented)}) is not the one pinned in "
                f"{security.server_certificate} ({thumbprint(pinned)}). If it was renewed, export it from the server "
                "and replace that file. If not, another machine is answering at this address."
            )
    tokens = {token.TokenType for token in offer.UserIdentityTokens or ()}
    if tokens and login and ua.UserTokenType.UserName not in tokens:
        raise PlantError("it takes no login by username. Remove the username, or enable such logins on the server.")
    if tokens and not login and ua.UserTokenType.Anonymous not in tokens:
        raise PlantError("it requires a login. Give a username and password.")


def _title(policy: str, mode: ua.MessageSecurityMode) -> str:
    # The URIs of the newer policies have underscores, as in Aes128_Sha256_RsaOaep.
    return policy if policy == "None" else f"{policy.replace('_', '')} ({mode.name})"
