"""Does what a page says, as its reader would. Only the ports differ: each is swapped for a free one."""

import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from adapters.cli import main
from tests.needs import ROOT, free_port, program
from tests.servers import STANDPIPE, fetch, until

PASSWORD = "a password for the manual"
_LOOPBACK = re.compile(r"(?:127\.0\.0\.1|localhost):(\d+)")
_HOST = re.compile(r"://([^/:\s\"']+)|(?<![\w:.-])([a-z][\w.-]*(?=:\d{4,5}\b)|\d+(?:\.\d+){3})")
_SERVES = {"simulate": 4840, "run": 8080}
_LEFT_TO_CI_RUN = ("make", "pip")


def other_hosts(text):
    return {url or bare for url, bare in _HOST.findall(text)} - {"127.0.0.1", "localhost"}


class Terminal(ExitStack):
    """It works in the current folder. Leaving it ends the jobs that still run."""

    def __init__(self, logs):
        super().__init__()
        self._logs, self._jobs, self._ports = logs, [], defaultdict(free_port)

    def follow(self, block):
        if block.language == "sh":
            for words in block.commands():
                self.enter(words)
        elif block.language == "python":
            exec(block.text, {})
        elif file := re.match(r"# Add to (\S+)\n", block.text):
            Path(file[1]).write_text(f"{Path(file[1]).read_text('utf-8')}\n{block.text}", "utf-8")

    def enter(self, words):
        assert not other_hosts(" ".join(words)), f"{words} names another host: mark it as not run in CI"
        self._move_sites_to_free_ports()
        match [self._on_free_ports(word) for word in words]:
            case [first, *_] if first in _LEFT_TO_CI_RUN:
                pass
            case ["cd", folder]:
                os.chdir(folder)
            case ["kill", *jobs]:
                for job in jobs:
                    self._end(*self._jobs[int(job.removeprefix("%")) - 1])
            case ["standpipe", command, *rest, "&"]:
                self._start([*STANDPIPE, command, *rest], _SERVES.get(command))
            case [*command, "&"]:
                self._start(command, None)
            case ["standpipe", *arguments]:
                _standpipe(arguments)
            case ["curl", *arguments]:
                _curl(arguments)
            case command:
                _run(command)

    def _on_free_ports(self, text):
        def swap(address):
            port = int(address[1])
            return f"127.0.0.1:{port if port in self._ports.values() else self._ports[port]}"

        return _LOOPBACK.sub(swap, text)

    def _move_sites_to_free_ports(self):
        for path in Path().rglob("*.toml"):
            text = path.read_text("utf-8")
            assert not other_hosts(re.sub("#.*", "", text)), f"{path} names another host"
            if (moved := self._on_free_ports(text)) != text:
                path.write_text(moved, "utf-8")

    def _start(self, command, port):
        log = self._logs / f"job{len(self._jobs) + 1}.log"
        with log.open("w") as output:
            job = subprocess.Popen(command, stdout=output, stderr=output, env=_environment())
        self._jobs.append((job, log))
        self.callback(job.wait)
        self.callback(job.kill)
        if port:
            until(lambda: job.poll() is not None or self._serves(port), f"{command} to serve")
            assert job.poll() is None, log.read_text()

    def _serves(self, port):
        """A daemon is ready when it has a plan."""
        socket.create_connection(("127.0.0.1", self._ports[port])).close()
        return port != 8080 or json.loads(fetch(f"http://127.0.0.1:{self._ports[port]}/api/status")[1])["latest_plan"]

    @staticmethod
    def _end(job, log):
        job.terminate()
        assert job.wait(60) in (0, -signal.SIGTERM), log.read_text()


def _standpipe(arguments):
    """In this process, which has the libraries loaded."""
    handlers, said = {it: signal.getsignal(it) for it in (signal.SIGINT, signal.SIGTERM)}, io.StringIO()
    typed = patch.multiple(sys, argv=["standpipe", *arguments], stdin=io.StringIO(PASSWORD))
    status = 0
    try:
        with typed, redirect_stdout(said), redirect_stderr(said):
            main()
    except SystemExit as end:
        status = end.code
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    print("$ standpipe", *arguments, f"\n{said.getvalue()}")
    assert not status, f"standpipe {' '.join(arguments)}\n{said.getvalue()}"


def _curl(arguments):
    assert "://127.0.0.1:" in arguments[-1], f"{arguments} may name another host: end it with a URL on 127.0.0.1"
    typed = [
        f"{it}:{PASSWORD}" if before == "--user" else it
        for before, it in zip(["", *arguments], arguments, strict=False)
    ]
    _run([program("curl"), "--fail-with-body", "--silent", "--show-error", "--noproxy", "*", *typed])


def _run(command):
    done = subprocess.run(command, capture_output=True, text=True, env=_environment(), check=False)
    print("$", *command, f"\n{done.stdout}")
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"


def _environment():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
