"""The example sites that come with Standpipe."""

from pathlib import Path

from adapters.new_site.folder import write_new
from controller.errors import InputError, Problem, suggest

DEFAULT = "hilltown"


def example(name: str) -> Path:
    here = Path(__file__).parent
    folder = here / "_config" if (here / "_config").is_dir() else here.parent / "config"  # in a wheel, or a checkout
    known = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if name not in known:
        raise InputError("the command", [Problem("example", f'none is named "{name}". {suggest(name, known)}')])
    return known[name]


def copy_example(name: str, folder: str | Path, as_name: str | None = None) -> Path:
    """Copies the site file, with its EPANET file if it has one, and returns the copy's path. Never overwrites."""
    site = example(name)
    files = {as_name or site.name: site.read_bytes()}
    if (network := site.with_suffix(".inp")).exists():
        files[network.name] = network.read_bytes()
    write_new(Path(folder), files)
    return Path(folder, as_name or site.name)
