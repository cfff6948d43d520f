"""A real Dask scheduler and its workers, with every listener on loopback and a folder of their own."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil

from tests.needs import ROOT, free_port
from tests.servers import until

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Dask:
    def __init__(self, folder, stack, env):
        self._folder, self._stack, self._env, port = folder, stack, env, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", port)
        until(lambda: "Scheduler at" in self.log, "the scheduler")

    @property
    def log(self):
        return (self._folder / "dask.log").read_text()

    def add_workers(self, count):
        """They have no nanny, so one that is killed stays dead."""
        wanted = self.log.count("Registered to") + count
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", self._folder)
        workers = [self._start("worker", self.address, *options) for _ in range(count)]
        until(lambda: self.log.count("Registered to") >= wanted, "the workers")
        return workers

    def _start(self, role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *_LOOPBACK, *map(str, options)]
        env = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(self._folder)} | self._env
        with (self._folder / "dask.log").open("a") as log:
            process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self._folder, env=env)
        self._stack.callback(_end, process)
        return process


def _end(process):
    if process.poll() is None:
        process.kill()
    process.wait()


@contextmanager
def dask_cluster(folder, **env):
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        yield Dask(folder, stack, env)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
