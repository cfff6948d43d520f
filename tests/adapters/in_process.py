"""A real daemon or command within the test's own process, which spares it the seconds that the imports take."""

import io
import subprocess
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from adapters.cli import main


def standpipe(*arguments):
    """Answers as `tests.servers.standpipe` does. Not for a command that waits for a signal."""
    words, out, errors = ["standpipe", *map(str, arguments)], io.StringIO(), io.StringIO()
    with patch("sys.argv", words), redirect_stdout(out), redirect_stderr(errors), pytest.raises(SystemExit) as ended:
        main()
    return subprocess.CompletedProcess(words, ended.value.code, out.getvalue(), errors.getvalue())


@contextmanager
def in_a_thread(daemon, clock):
    """Lets the clock go and runs the daemon. Leaving it stops the daemon, which hands back."""
    stop = threading.Event()
    thread = threading.Thread(target=daemon.run, args=[stop])
    clock.let_go()
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
