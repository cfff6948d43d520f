"""Who may log in: a file in the state folder, with each password as a salted scrypt hash."""

from __future__ import annotations

import hashlib
import hmac
import re
import secrets
import unicodedata
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from adapters.private_files import write_privately
from controller.errors import InputError, Problem, suggest

Role = Literal["viewer", "operator"]
SHORTEST_PASSWORD = 10
_HEX = Annotated[str, Field(pattern="^[0-9a-f]+$")]


class User(BaseModel):
    role: Role
    salt: _HEX
    hash: _HEX

    def has_password(self, password: str) -> bool:
        return hmac.compare_digest(_hashed(password, self.salt), self.hash)


NOBODY = User(role="viewer", salt="0", hash="0")
"""Its password is tried for an unknown name, so that the answer takes as long."""


class _File(BaseModel):
    format: Literal[1] = 1
    users: dict[str, User] = {}


class Users:
    """The file is read at each use, so a change needs no restart. Its methods raise `InputError`."""

    def __init__(self, state: Path) -> None:
        self._path = state / "users.json"

    def all(self) -> dict[str, User]:
        try:
            return _File.model_validate_json(self._path.read_bytes()).users
        except FileNotFoundError:
            return {}
        except (OSError, ValidationError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is damaged"
            raise _refusal(self._path.name, f"it cannot be read: {cause}. Restore it, or remove it.") from None

    def put(self, name: str, role: Role, password: str) -> None:
        if not re.fullmatch(r"[\w.@-]{1,64}", name):
            raise _refusal("NAME", "use up to 64 letters, digits, dots, hyphens and @.")
        if not SHORTEST_PASSWORD <= len(password) <= 1000:
            raise _refusal("the password", f"use {SHORTEST_PASSWORD} to 1,000 characters.")
        salt = secrets.token_hex(16)
        self._save(self.all() | {name: User(role=role, salt=salt, hash=_hashed(password, salt))})

    def remove(self, name: str) -> None:
        if (users := self.all()).pop(name, None) is None:
            raise _refusal("NAME", f'no user is named "{name}". {suggest(name, users)}')
        self._save(users)

    def _save(self, users: dict[str, User]) -> None:
        try:
            write_privately(self._path, _File(users=users).model_dump_json(indent=2))
        except OSError as error:
            raise _refusal(str(self._path), f"it cannot be written: {error.strerror}. Run as its owner.") from None


def _hashed(password: str, salt: str) -> str:
    """One of OWASP's settings for scrypt. It takes 16 MB."""
    text = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(text, salt=salt.encode(), n=2**14, r=8, p=5, dklen=32).hex()


def _refusal(place: str, message: str) -> InputError:
    return InputError("the users", [Problem(place, message)])
