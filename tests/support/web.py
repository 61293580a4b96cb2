"""A real HTTP server on loopback that behaves, or misbehaves, as a test tells it to."""

import hashlib
import socket
import struct
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def reply(request, status, body=b"", length=None, **headers):
    request.send_response(status)
    if length != "unstated":
        request.send_header("Content-Length", str(len(body) if length is None else length))
    for name, value in headers.items():
        request.send_header(name.replace("_", "-"), value)
    request.end_headers()
    request.wfile.write(body)


def reset(request):
    request.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    request.connection.close()


class Server:
    """Serves `body` with an ETag, after the answers in `script`, each a function of the request, are used up."""

    def __init__(self):
        self.body, self.script, self.requests, self.closing = b"", [], [], threading.Event()
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.time = time.monotonic()
                outer.requests.append(self)
                with suppress(OSError):
                    (outer.script.pop(0) if outer.script else outer.serve)(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self._server.server_port}"
        self.url = f"{self.address}/data.csv"

    def serve(self, request):
        tag = f'"{hashlib.sha256(self.body).hexdigest()[:16]}"'
        if request.headers.get("If-None-Match") == tag:
            reply(request, 304)
        else:
            reply(request, 200, self.body, ETag=tag)

    def stall(self, request):
        reply(request, 200, self.body[:500], length=len(self.body))
        self.closing.wait(60)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
