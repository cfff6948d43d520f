"""Real servers and real commands for tests, all on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.needs import ROOT, free_port, program

STANDPIPE = [sys.executable, "-m", "adapters.cli"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, body=None):
    """The status and the text of the answer."""
    try:
        with _DIRECT.open(url, body, timeout=10) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def until(condition, what, seconds=90):
    """The condition's first true value. A server that does not answer yet counts as false."""
    give_up = time.monotonic() + seconds
    while time.monotonic() < give_up:
        with suppress(OSError):
            if value := condition():
                return value
        time.sleep(0.1)
    pytest.fail(f"gave up waiting for {what}")


def standpipe(*arguments):
    return subprocess.run([*STANDPIPE, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT, check=False)


@contextmanager
def running(command, log, env=None):
    with log.open("a") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, cwd=ROOT, env=os.environ | (env or {})
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Influx:
    """InfluxDB 1.x, behind a proxy that gives it the write path of 2.x. `outage` makes the proxy answer 503."""

    def __init__(self, port):
        self._own, self.outage, self.tokens = f"http://127.0.0.1:{port}", False, set()

    def query(self, text):
        _, answer = fetch(
            f"{self._own}/query?" + urllib.parse.urlencode({"db": "standpipe", "q": text, "epoch": "ms"}), b""
        )
        (result,) = json.loads(answer)["results"]
        return [dict(zip(it["columns"], row, strict=True)) for it in result.get("series", []) for row in it["values"]]

    def write(self, lines, database="standpipe", precision="ms"):
        return fetch(f"{self._own}/write?db={database}&precision={precision}", lines)


@contextmanager
def influxdb(folder):
    port = free_port()
    env = {
        "INFLUXDB_REPORTING_DISABLED": "true",
        "INFLUXDB_BIND_ADDRESS": f"127.0.0.1:{free_port()}",
        "INFLUXDB_HTTP_BIND_ADDRESS": f"127.0.0.1:{port}",
        **{f"INFLUXDB_{key}_DIR": str(folder / key) for key in ("META", "DATA", "DATA_WAL")},
    }
    server = Influx(port)

    class Proxy(BaseHTTPRequestHandler):
        def do_POST(self):
            asked = dict(urllib.parse.parse_qsl(self.path.removeprefix("/api/v2/write?")))
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.tokens.add(self.headers["Authorization"])
            status, text = (503, "") if server.outage else server.write(body, asked["bucket"], asked["precision"])
            self.send_response(status)
            self.send_header("Content-Length", str(len(text.encode())))
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    command = [program("influxd"), "run"]
    with running(command, folder / "influxd.log", env), ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        until(lambda: fetch(f"http://127.0.0.1:{port}/ping")[0] == 204, "InfluxDB")
        server.query("CREATE DATABASE standpipe")
        server.url = f"http://127.0.0.1:{proxy.server_port}"
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            proxy.shutdown()


class Prometheus:
    def __init__(self, address):
        self.address = address

    def __call__(self, query):
        return [float(it["value"][1]) for it in self.series(query)]

    def series(self, query, **options):
        asked = urllib.parse.urlencode({"query": query, **options})
        status, answer = fetch(f"http://{self.address}/api/v1/query?{asked}")
        return json.loads(answer)["data"]["result"] if status == 200 else []


@contextmanager
def prometheus(folder, target, config=None):
    """Yields a function from a query to the values that it gives. `config` has one job, which is aimed at `target`."""
    config, server = config or {"scrape_configs": [{"job_name": "standpipe"}]}, Prometheus(f"127.0.0.1:{free_port()}")
    job = config["scrape_configs"][0] | {"static_configs": [{"targets": [target]}]}
    often = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    (folder / "prometheus.yml").write_text(json.dumps(config | {"global": often, "scrape_configs": [job]}))
    options = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/tsdb"]
    options += [f"--web.listen-address={server.address}"]
    with running([program("prometheus"), *options], folder / "prometheus.log"):
        yield server
