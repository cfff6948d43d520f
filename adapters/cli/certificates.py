"""The commands that make and trust certificates."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import Settings, SiteFile
from controller.errors import PlantError

if TYPE_CHECKING:
    from adapters.keyring import Keyring

app = typer.Typer(help="Make Standpipe's OPC UA certificate, or trust a server's.", no_args_is_help=True)

Historian = Annotated[bool, typer.Option("--historian", help="For the server in [history.opcua], not the plant's.")]


@app.command()
def make(site: SiteFile, historian: Historian = False, settings: Settings = None) -> None:
    """Make Standpipe's certificate, with a key that only its owner can read. One that exists is kept."""
    keyring = _keyring(site, settings, historian)
    made = keyring.make()
    _show_file("Standpipe's certificate", keyring.own.certificate)
    print("Have the server trust it." if made else 'It was there already. "standpipe certificate renew" replaces it.')


@app.command()
def renew(
    site: SiteFile,
    force: Annotated[bool, typer.Option("--force", help="Change over without trying it on the servers.")] = False,
    historian: Historian = False,
    settings: Settings = None,
) -> None:
    """Make a new certificate and key, and change over to them once the servers trust them."""
    keyring = _keyring(site, settings, historian)
    successor = keyring.successor()
    _show_file("The new certificate", successor.certificate)
    kept = keyring.change_over(successor, force=force)
    print(f"It is now {keyring.own.certificate}, which a running daemon takes at its next connection.")
    _show_kept(kept)


@app.command()
def show(site: SiteFile, historian: Historian = False, settings: Settings = None) -> None:
    """Show Standpipe's certificate, the pinned one, and the one that the server presents. Nothing is changed."""
    from adapters.opcua.description import describe

    keyring = _keyring(site, settings, historian)
    _show_file("Standpipe's certificate", keyring.own.certificate)
    _show_file("The pinned certificate", keyring.pin)
    presented = keyring.presented()
    print(f"The server's certificate, from {keyring.opcua.endpoint}\n{describe(presented)}")
    if keyring.trusts(presented):
        print("It is the pinned one.")
    else:
        print("It is not trusted. Read its SHA-256 fingerprint on the server itself, and run:")
        print(f"  standpipe certificate trust {site} FINGERPRINT{' --historian' * historian}")


@app.command()
def trust(
    site: SiteFile,
    fingerprint: Annotated[str, typer.Argument(help="Its SHA-256 digest, as read on the server.", show_default=False)],
    historian: Historian = False,
    settings: Settings = None,
) -> None:
    """Pin the certificate that the server presents, if it has this fingerprint."""
    keyring = _keyring(site, settings, historian)
    kept = keyring.trust(fingerprint)
    _show_file("Now pinned", keyring.pin)
    _show_kept(kept)


def _keyring(site: Path, settings: list[str] | None, historian: bool) -> Keyring:
    from adapters.deployment import Deployment
    from adapters.keyring import Keyring

    return Keyring(Deployment.load(site, settings or (), connect=False), "history.opcua" if historian else "opcua")


def _show_file(title: str, path: Path | None) -> None:
    from adapters.opcua.certificates import load_certificate
    from adapters.opcua.description import describe

    try:
        print(f"{title}, in {path}\n{describe(load_certificate(path))}" if path else f"{title}: none is named.")
    except PlantError as error:
        print(f"{title}: {error}")


def _show_kept(kept: Path | None) -> None:
    if kept:
        print(f"The one that it replaces is kept as {kept}.")
