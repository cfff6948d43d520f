"""Text as people and their programs save it."""

import codecs
import re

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


def _is_damaged_utf8(data: bytes) -> bool:
    """A code page seldom forms valid UTF-8 by chance, so a stray byte must not garble the accents of other lines."""
    lines = [line.decode("utf-8", errors="replace") for line in data.splitlines() if not line.isascii()]
    return 2 * sum("\ufffd" in line for line in lines) <= len(lines)


def _legacy(data: bytes) -> str:
    """A few accents among numbers are too little to detect a code page from, so cp1252 stands if it is plausible."""
    western = data.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return western
    telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
    guess = from_bytes(telling, cp_isolation=_OTHER_CODE_PAGES).best()
    return data.decode(guess.encoding, errors="replace") if guess else western
