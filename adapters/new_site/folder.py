"""Writing a new site's files."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from controller.errors import InputError, Problem

SITE_FILE = "site.toml"


def write_new(folder: Path, files: Mapping[str, bytes]) -> None:
    """All or none, and never over another file. A network file that is there already, byte for byte, will do."""
    written: list[Path] = []
    path = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            path = folder / name
            if path.suffix != ".toml" and path.is_file() and path.read_bytes() == data:
                continue
            with path.open("xb") as file:
                written.append(path)
                file.write(data)
    except OSError as error:
        for own in written:
            own.unlink(missing_ok=True)
        cause = "it is there already, and is left as it is" if isinstance(error, FileExistsError) else error.strerror
        raise InputError("the command", [Problem(str(path), f"{cause}. Choose another folder.")]) from None
