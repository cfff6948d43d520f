"""Files that appear whole or not at all, and that only their owner may read unless a mode says otherwise."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PRIVATE, PUBLIC = 0o600, 0o644


def write_privately(path: Path, text: str) -> None:
    replace_file(path, text.encode(), PRIVATE)


def replace_file(path: Path, content: bytes, mode: int) -> None:
    """A reader finds the old file or the new one, and never a part."""
    with _draft(path, content, mode) as draft:
        draft.replace(path)


def create_file(path: Path, content: bytes, mode: int) -> None:
    """A file that is there already, or that another process made first, is kept."""
    with _draft(path, content, mode) as draft, suppress(FileExistsError):
        path.hardlink_to(draft)


@contextmanager
def _draft(path: Path, content: bytes, mode: int) -> Iterator[Path]:
    _make_folder(path.parent)
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")  # Only its owner can read it.
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        draft.chmod(mode)
        _hand_over(draft, path)
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _hand_over(folder, folder)


def _hand_over(made: Path, place: Path) -> None:
    """What root makes goes to the owner of the file that it replaces, or of its folder, for a daemon to read."""
    if os.name == "posix" and os.geteuid() == 0:
        owner = (place.exists() and place.stat().st_uid) or place.parent.stat().st_uid
        os.chown(made, owner, -1, follow_symlinks=False)
