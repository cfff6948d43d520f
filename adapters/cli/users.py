"""The `user` command."""

from __future__ import annotations

import getpass
import sys
from enum import StrEnum
from typing import Annotated

import typer

from adapters.cli.options import Settings, SiteFile
from controller.errors import InputError, Problem


class Role(StrEnum):
    viewer = "viewer"
    operator = "operator"


def user(
    site: SiteFile,
    name: Annotated[str | None, typer.Argument(help="Without one, the users are listed.")] = None,
    role: Annotated[Role | None, typer.Option(help="Default: the user's present role, or viewer.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the user.")] = False,
    settings: Settings = None,
) -> None:
    """Add a user of the dashboard, or give one a new password. It is asked for, or read from a pipe."""
    from adapters.deployment import Deployment
    from adapters.web.users import NOBODY, Users

    users = Users(Deployment.load(site, settings or (), parts=False).state)
    if name is None:
        if remove or role:
            raise InputError("the command", [Problem("NAME", "say which user.")])
    elif remove:
        users.remove(name)
    else:
        users.put(name, role.value if role else users.all().get(name, NOBODY).role, _password())
    print("\n".join(f"{name}  {it.role}" for name, it in users.all().items()) or "There are no users.")


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    if (password := getpass.getpass("Password: ")) != getpass.getpass("Again: "):
        raise InputError("the command", [Problem("the password", "the two differ. Try again.")])
    return password
