"""The example sites that come with Standpipe."""

from pathlib import Path

from controller.errors import InputError, Problem, suggest

DEFAULT = "hilltown"


def example(name: str) -> Path:
    here = Path(__file__).parent
    folder = here / "_config" if (here / "_config").is_dir() else here.parent / "config"  # in a wheel, or a checkout
    known = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if name not in known:
        raise InputError("the command", [Problem("example", f'none is named "{name}". {suggest(name, known)}')])
    return known[name]
