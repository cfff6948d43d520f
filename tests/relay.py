"""A link to a server on loopback that a test can break."""

import select
import socket
import threading
from contextlib import contextmanager, suppress


class Relay:
    """A relay that can stall like a pulled cable.

    What is sent meanwhile arrives when the link returns, unless the sender has reset the connection: only then does
    its kernel stop resending.
    """

    def __init__(self, port):
        self._target = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._peers, self._lock, self._stopping = {}, threading.Lock(), False
        self.carried = bytearray()
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    @contextmanager
    def stalled(self):
        with self._lock:
            yield

    def cut(self):
        with self._lock:
            while self._peers:
                self._drop(next(iter(self._peers)))

    def close(self):
        self._stopping = True
        self._thread.join()
        self.cut()
        self._listener.close()

    def _relay(self):
        while not self._stopping:
            with suppress(OSError, ValueError):  # A cut closes sockets from another thread.
                select.select([self._listener, *self._peers], [], [], 0.01)
            with self._lock:
                for end in select.select([self._listener, *self._peers], [], [], 0)[0]:
                    if end is self._listener:
                        self._join(end.accept()[0])
                    elif end in self._peers and not self._forward(end):
                        self._drop(end)

    def _join(self, near):
        try:
            far = socket.create_connection(self._target)
        except OSError:
            near.close()
        else:
            self._peers |= {near: far, far: near}

    def _forward(self, end):
        with suppress(OSError):
            if not end.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) and (data := end.recv(65536)):
                self.carried += data
                self._peers[end].sendall(data)
                return True
        return False

    def _drop(self, end):
        other = self._peers.pop(end)
        del self._peers[other]
        end.close()
        other.close()
