"""Giving the system back the memory that a long-lived process has freed."""

import ctypes
import sys
from contextlib import suppress

_M_MMAP_THRESHOLD, _LARGE = -3, 128 * 1024
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def give_back_memory() -> None:
    """Left alone, glibc keeps for each thread the most that it ever used, as in a fit of the forecast.

    With any other C library this does nothing.
    """
    if _LIBC:
        with suppress(AttributeError):
            # Setting it stops glibc from raising it, and with it how much of a thread's heap is out of a trim's reach.
            _LIBC.mallopt(_M_MMAP_THRESHOLD, _LARGE)
            _LIBC.malloc_trim(0)
