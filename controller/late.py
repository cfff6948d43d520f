"""Names that a package exports without loading them, so that a command pays only for the libraries that it uses."""

from collections.abc import Callable, Mapping
from importlib import import_module


def exported_late(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """The package's `__getattr__`. `homes` gives each name's module."""

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return load
