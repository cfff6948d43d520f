"""The session, which outlives a broken connection (OPC UA Part 4, 6.7)."""

from dataclasses import dataclass, field

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.uaerrors._base import UaStatusCodeError

_PASSWORD_POLICIES = (
    "Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256", "Basic256", "Basic128Rsa15", "None"
)  # fmt: skip
"""Those by which asyncua can protect a password, from the strongest."""


@dataclass(frozen=True)
class _Ticket:
    token: ua.NodeId
    nonce: bytes | None
    logins: list[ua.UserTokenPolicy]
    server_certificate: bytes | None
    timeout: float


@dataclass
class Session:
    """Taken up again on the next connection. A new one each time would soon fill a PLC with abandoned ones."""

    username: str | None
    password: str | None = field(repr=False)
    _ticket: _Ticket | None = field(default=None, repr=False)

    async def open(self, client: Client) -> None:
        if not await self._resume(client):
            await _create(client)
            await self._activate(client)

    def forget(self) -> None:
        self._ticket = None

    async def _resume(self, client: Client) -> bool:
        # Its nonce serves once, and a server that hangs up on an old ticket must not be shown it again.
        ticket, self._ticket = self._ticket, None
        policy = client.security_policy
        if ticket is None or policy.peer_certificate not in (None, ticket.server_certificate):
            return False
        pinned, policy.peer_certificate = policy.peer_certificate, ticket.server_certificate
        client.uaclient.session.restore_authentication_token(ticket.token)
        client._server_nonce, client._policy_ids = ticket.nonce, ticket.logins  # type: ignore[assignment]
        try:
            await self._activate(client, ticket.timeout)
        except UaStatusCodeError:  # It has expired, or the server has restarted.
            client.uaclient.session.restore_authentication_token(ua.NodeId())
            policy.peer_certificate = pinned
            return False
        return True

    async def _activate(self, client: Client, timeout: float | None = None) -> None:
        nonce = (await client.activate_session(self.username, self.password)).ServerNonce
        client.session_timeout = round(timeout or client.session_timeout)
        token, certificate = client.uaclient.session.authentication_token, client.security_policy.peer_certificate
        self._ticket = _Ticket(token, nonce, client._policy_ids, certificate, client.session_timeout)


async def _create(client: Client) -> None:
    await client.create_session()
    # asyncua takes the first that is listed, even if that sends the password in clear, or is one that it lacks.
    client._policy_ids = sorted(client._policy_ids or (), key=lambda it: _rank(it, client.security_policy.URI))


def _rank(login: ua.UserTokenPolicy, channel_policy: str) -> int:
    name = (login.SecurityPolicyUri or channel_policy).rpartition("#")[2]
    return (*_PASSWORD_POLICIES, name).index(name)
