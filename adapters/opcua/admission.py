"""Who may use the simulated PLC."""

from dataclasses import dataclass, field
from hmac import compare_digest

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.user_managers import UserManager


@dataclass(frozen=True)
class Admission(UserManager):
    secured: bool
    username: str | None
    password: str | None = field(repr=False)

    def get_user(
        self,
        iserver: InternalServer,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> User | None:
        # asyncua opens an unsecured channel for discovery even when it offers none, and would allow a session on it.
        if self.secured and not certificate:
            return None
        if self.username and not (_same(username, self.username) & _same(password, self.password)):
            return None
        return User(role=UserRole.User)


class ServerWithoutResume(InternalServer):
    """asyncua attaches a new channel to a live session before it checks the login, so no session is handed over."""

    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        return None


def _same(given: str | None, expected: str | None) -> bool:
    return compare_digest((given or "").encode(), (expected or "").encode())
