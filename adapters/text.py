"""Text as people and their programs save it."""

import codecs
import io
import re
from itertools import filterfalse, islice
from pathlib import Path

from charset_normalizer import from_bytes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp850"]
# Western text has its accents among plain letters. Another script, read as cp1252, has whole words of them.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}")


class TooLargeError(ValueError):
    """A file that is over its limit."""


def read_at_most(path: Path, limit: int) -> bytes:
    """A pipe tells no size, so the reading is bounded too."""
    size = path.stat().st_size
    if size <= limit:
        with path.open("rb") as stream:
            data = stream.read(size + 1)
            if len(data) > size:
                data += stream.read(limit - size)
        if len(data) <= limit:
            return data
    raise TooLargeError(f"the file is over the limit of {limit / 1e6:,g} MB")


def decode(data: bytes) -> str:
    """The text of a file, without its byte-order mark. It never fails: a damaged character becomes U+FFFD."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").lstrip("\ufeff")
    if unmarked := _unmarked_utf16(data):
        return data.decode(unmarked, errors="replace")
    try:
        return data.decode("utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if data.startswith(codecs.BOM_UTF8) or _is_damaged_utf8(data):
            return data.decode("utf-8-sig", errors="replace")
        return _legacy(data)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters leave every second byte zero, which would also pass for UTF-8."""
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _telling_lines(data: bytes) -> list[bytes]:
    """The first lines that are not plain ASCII: enough to tell an encoding by."""
    lines = io.BytesIO(data if b"\n" in data else data.replace(b"\r", b"\n"))
    return [line.rstrip(b"\r\n") for line in islice(filterfalse(bytes.isascii, lines), 50_000)]


def _is_damaged_utf8(data: bytes) -> bool:
    """A code page seldom forms valid UTF-8 by chance, so a stray byte must not garble the accents of other lines."""
    lines = [line.decode("utf-8", errors="replace") for line in _telling_lines(data)]
    return 2 * sum("\ufffd" in line for line in lines) <= len(lines)


def _legacy(data: bytes) -> str:
    """A few accents among numbers are too little to detect a code page from, so cp1252 stands if it is plausible."""
    western = data.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return western
    telling = b"\n".join(_telling_lines(data))
    guess = from_bytes(telling, cp_isolation=_OTHER_CODE_PAGES).best()
    return data.decode(guess.encoding, errors="replace") if guess else western
