"""The HTTP port of a board that is controlled through one."""

import socket
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from lsl_bridge.transports.sockets import Address, bind

Answerer = Callable[[str, str, bytes], tuple[int, bytes] | None]
_MAX_BODY_BYTES = 4096


class _Handler(BaseHTTPRequestHandler):
    server: "WebServer"
    timeout = 2

    def _answer(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not (length.isdecimal() and len(length) < 9 and int(length) <= _MAX_BODY_BYTES):
            return self.send_error(413)
        if answer := self.server.answer(self.command, self.path, self.rfile.read(int(length))):
            status, body = answer
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)
        return None

    do_GET = do_POST = do_PUT = do_DELETE = _answer

    def log_message(self, format: str, *args: object) -> None:
        return


class WebServer(ThreadingHTTPServer):
    def __init__(self, address: Address, answer: Answerer) -> None:
        listener = bind(address, socket.SOCK_STREAM)
        super().__init__(address, _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.answer = listener, answer
        threading.Thread(target=self.serve_forever, args=(0.05,), name="simulated-http", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
