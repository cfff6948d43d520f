"""Checking passwords, with a limit on attempts, and the sessions that they open."""

from __future__ import annotations

import hashlib
import hmac
import json
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from starlette.exceptions import HTTPException

from adapters.private_files import write_privately
from adapters.web.users import NOBODY, Role, Users
from controller.site.calendar import DAY, HOUR, MINUTE

LASTS = {"operator": 12 * HOUR, "viewer": 90 * DAY}
"""A shift; and long enough for a wall screen."""
WINDOW, TRIES_A_NAME, TRIES_AN_ADDRESS = 15 * MINUTE, 5, 20
MOST_SESSIONS = 1000


class Visitor(NamedTuple):
    name: str
    role: Role
    proof: str = ""
    """With a session, what each order must carry. A page of another origin cannot read it."""


class _Session(NamedTuple):
    name: str
    salt: str
    """The user's when it was opened, so that a new password ends it."""
    ends: float


class Logins:
    """`tell` hears of each password that is tried: the name, the address, and whether it was right."""

    def __init__(
        self, state: Path, tell: Callable[[str, str, bool], None], now: Callable[[], float] = time.time
    ) -> None:
        self.users, self._tell, self._now, self._path = Users(state), tell, now, state / "sessions.json"
        self._hashing, self._saving, self._pepper = threading.Lock(), threading.Lock(), secrets.token_bytes(32)
        self._failures: list[tuple[float, str, str]] = []
        self._known: dict[str, bytes] = {}
        """A program sends its password with each request, and need not wait for scrypt each time."""
        self._sessions: dict[str, _Session] = {}
        self._demo = ""
        with suppress(OSError, ValueError, TypeError, AttributeError):  # everyone then logs in again
            self._sessions = {key: _Session(*it) for key, it in json.loads(self._path.read_bytes()).items()}

    def demo_token(self) -> str:
        """A session for an operator with no password, which ends with the process."""
        self._demo = self._demo or secrets.token_urlsafe(24)
        return self._demo

    def is_demo(self, token: str) -> bool:
        return bool(self._demo) and hmac.compare_digest(_digest("link", token), _digest("link", self._demo))

    def check(self, name: str, password: str, address: str) -> Visitor:
        """Raises 401 or 429. One at a time, so that guesses cannot outrun their count or take both cores."""
        self._require_tries_left(name, address)
        user = self.users.all().get(name, NOBODY)
        digest = hmac.digest(self._pepper, f"{user.hash}:{password}".encode(errors="replace"), "sha256")
        if not hmac.compare_digest(self._known.get(name, b""), digest):
            with self._hashing:
                self._require_tries_left(name, address)
                if not user.has_password(password):
                    now = self._now()
                    self._failures = [*(it for it in self._failures if now - it[0] < WINDOW), (now, name, address)]
                    self._tell("" if user is NOBODY else name, address, False)  # an unknown name may be a password
                    raise HTTPException(401, "The name or the password is wrong.")
            self._known[name] = digest
        return Visitor(name, user.role)

    def open(self, name: str, password: str, address: str) -> str:
        """Returns the session's token. Only its hash is kept."""
        user = self.users.all().get(name, NOBODY)
        role, token = self.check(name, password, address).role, secrets.token_urlsafe(32)
        self._tell(name, address, True)
        self._change(_digest("session", token), _Session(name, user.salt, self._now() + LASTS[role]))
        return token

    def close(self, token: str) -> None:
        if _digest("session", token) in self._sessions:
            self._change(_digest("session", token), None)

    def visitor(self, token: str) -> Visitor | None:
        key, proof = _digest("session", token), _digest("proof", token)
        if self.is_demo(token):
            return Visitor("demo", "operator", proof)
        session = self._sessions.get(key)
        user = self.users.all().get(session.name) if session and self._now() < session.ends else None
        return Visitor(session.name, user.role, proof) if session and user and user.salt == session.salt else None

    def _require_tries_left(self, name: str, address: str) -> None:
        """Counted by address, so that nobody can lock an operator out from elsewhere."""
        now = self._now()
        own = [it for it in self._failures if it[2] == address and 0 <= now - it[0] < WINDOW]
        for failures, most in (([it for it in own if it[1] == name], TRIES_A_NAME), (own, TRIES_AN_ADDRESS)):
            if len(failures) >= most:
                wait = math.ceil(failures[-most][0] + WINDOW - now)
                message = f"Too many wrong passwords. Try again in {math.ceil(wait / MINUTE)} min."
                raise HTTPException(429, message, {"Retry-After": str(wait)})

    def _change(self, key: str, session: _Session | None) -> None:
        with self._saving:
            now = self._now()
            kept = [(other, it) for other, it in self._sessions.items() if other != key and now < it.ends]
            self._sessions = dict(kept[-MOST_SESSIONS:]) | ({key: session} if session else {})
            with suppress(OSError):  # on a full disk an operator is needed all the more
                write_privately(self._path, json.dumps(self._sessions))


def _digest(purpose: str, token: str) -> str:
    return hashlib.sha256(f"{purpose}:{token}".encode(errors="replace")).hexdigest()
