"""Files that only their owner may read."""

import os
import tempfile
from pathlib import Path


def write_privately(path: Path, text: str) -> None:
    """A reader finds the old file or the new one, and never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        if os.name == "posix" and os.geteuid() == 0:  # or a daemon that owns the folder could not read it
            os.chown(name, path.parent.stat().st_uid, -1)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
