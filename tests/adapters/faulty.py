"""An HTTP server on loopback that answers as a test says, to cause the faults that a real InfluxDB will not."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def answering(answer=None):
    """Its `answer` makes a status, headers and text of a body. It notes the `bodies`, `paths` and `tokens`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.bodies.append(body := self.rfile.read(int(self.headers.get("Content-Length", 0))))
            server.paths.append(self.path)
            server.tokens.append(self.headers["Authorization"])
            status, headers, text = server.answer(body)
            self.send_response(status)
            for header in {**headers, "Content-Length": len(text.encode())}.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        def do_GET(self):
            self.do_POST()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.answer = f"http://127.0.0.1:{server.server_port}", answer
        server.bodies, server.paths, server.tokens = [], [], []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
