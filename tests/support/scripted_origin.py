"""An HTTP/1.1 origin on loopback, whose answers a test can script."""

import gzip
import http.server
import socket
import ssl
import struct
import threading
import time
from collections import defaultdict
from urllib.parse import urlsplit


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        origin, name = self.server, urlsplit(self.path).path[1:]
        if origin.keeps_requests:
            origin.requests.append((self.path, self.headers, self.client_address))
        fault = origin.faults[name].pop(0) if origin.faults.get(name) else None
        body, status, headers = origin.body(name), 200, dict(origin.headers)
        if isinstance(fault, float):
            time.sleep(fault)
        if not origin.admits(self.path, self.headers):
            fault = 403
        if name in origin.redirects:
            body, status, headers = b"", 302, {"Location": origin.redirects[name]}
        elif isinstance(fault, int) or body is None:
            body, status = b"no", fault if isinstance(fault, int) else 404
        elif origin.gzip == "stored":
            # As an object store does, it takes a range to mean the compressed bytes.
            body, headers["Content-Encoding"] = gzip.compress(body), "gzip"
            if "Range" in self.headers:
                status, headers["Content-Range"] = 206, f"bytes 0-{len(body) - 1}/{len(body)}"
        elif origin.gzip and "Range" not in self.headers:
            body, headers["Content-Encoding"] = gzip.compress(body), "gzip"
        elif "Range" in self.headers or fault == "short":
            first, _, last = self.headers.get("Range", "bytes=0-")[len("bytes=") :].partition("-")
            part = body[int(first) : int(last) + 1 if last else None]
            part = part[: len(part) // 2] if fault == "short" else part
            headers["Content-Range"] = f"bytes {first}-{int(first) + len(part) - 1}/{len(body)}"
            body, status = part, 206
        self.send_response(status)
        for header in (*headers.items(), ("Content-Length", len(body))):
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "reset" else body)
        if fault == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close_connection = True

    def log_message(self, *_):
        pass


class ScriptedOrigin(http.server.ThreadingHTTPServer):
    """Serves `files`, and then the folder.

    Each request for a name takes the next of its `faults`: a status, a delay, "reset" or "short".
    """

    block_on_close = False
    keeps_requests = True

    def __init__(self, folder=None, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.files, self.faults = folder, {}, defaultdict(list)
        self.requests, self.redirects, self.headers, self.gzip = [], {}, {}, False
        self.admits = lambda path, headers: True
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def body(self, name):
        found = self.files.get(name)
        if found is None and self.folder and (self.folder / name).is_file():
            return (self.folder / name).read_bytes()
        found = found() if callable(found) else found
        return found.encode() if isinstance(found, str) else found

    def handle_error(self, *_):
        """Readers hang up whenever they like."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
