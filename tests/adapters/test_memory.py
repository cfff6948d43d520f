import platform
import subprocess
import sys

import pytest

SCRIPT = """
import threading, psutil
from adapters.memory import give_back_memory

def fit():
    for _ in range(3):
        table = b"x" * 20_000_000
        del table
    rows = [b"x" * size for size in range(10_000, 11_000)]
    kept.append(rows[-1])

kept = []
give_back_memory()
before = psutil.Process().memory_info().rss
thread = threading.Thread(target=fit)
thread.start()
thread.join()
give_back_memory()
print(psutil.Process().memory_info().rss - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked")
def test_the_megabytes_that_a_thread_has_freed_go_back_to_the_system():
    assert int(subprocess.check_output([sys.executable, "-c", SCRIPT])) < 3e6
