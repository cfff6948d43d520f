"""What a run's figures depend on, beside its input."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_LIBRARIES = ("epanet-plus", "highspy", "holidays", "numpy", "pyomo", "scipy", "tzdata")


@cache
def code() -> str:
    """A digest of Standpipe's source, since two commits may share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    files = (
        it.relative_to(root).as_posix() for name in ("adapters", "controller") for it in (root / name).rglob("*.py")
    )
    for name in sorted(files):
        digest.update(f"{name}\0".encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def release() -> tuple[str, ...]:
    return code(), *map(version, _LIBRARIES)
