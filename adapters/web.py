"""`/metrics` and `/healthz`."""

from __future__ import annotations

import json
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from controller.errors import InputError, Problem


@contextmanager
def serving(listen: str, registry: CollectorRegistry, health: Callable[[], Mapping[str, Any]]) -> Iterator[str]:
    """Yields the address that is served."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def handle(self) -> None:
            with suppress(ConnectionError):
                super().handle()

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(200, CONTENT_TYPE_LATEST, generate_latest(registry))
            elif path == "/healthz":
                report = health()
                self._answer(200 if report["healthy"] else 503, "application/json", json.dumps(report).encode())
            else:
                self._answer(404, "text/plain", b"Standpipe serves /metrics and /healthz.\n")

        def _answer(self, status: int, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """A scrape every few seconds is not news."""

    host, _, port = listen.rpartition(":")

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host.strip("[]"), int(port)), Handler)
    except OSError as error:
        message = f"{listen} cannot be served: {error.strerror}. Choose a free port, on an address of this machine."
        raise InputError("the site", [Problem("control.listen", message)]) from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], name="web", daemon=True).start()
        try:
            yield f"http://{host}:{server.server_port}"
        finally:
            server.shutdown()
