"""What some tests need from outside the checkout. A missing need skips the test, but fails it under CI=true."""

import os
import shutil
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def _missing(reason):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    """The path of a file in the shared folder beside the checkout, such as "data/prices/france-2022.csv"."""
    path = ROOT.parent / "shared" / name
    if not path.exists() or not (ROOT.parent / "shared/data").exists():
        _missing(f"needs ../shared/{name} and ../shared/data")
    return path


def program(name):
    return shutil.which(name) or _missing(f"needs {name} on PATH")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def node_opcua():
    """The command that runs the PLC of tests/plc."""
    node, folder = program("node"), ROOT / "tests/plc"
    if not (folder / "node_modules/node-opcua").is_dir():
        _missing('needs node-opcua in tests/plc, which "make test" installs where npm is on PATH')
    return [node, folder / "plc.js"]
