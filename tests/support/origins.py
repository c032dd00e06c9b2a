"""HTTP servers on loopback: a plain one that notes its requests, and nginx."""

import contextlib
import functools
import http.server
import json
import socket
import ssl
import subprocess
import threading
from pathlib import Path
from urllib.parse import urlsplit

import av

from tests.support import live, needs


def certificate(folder, names="IP:127.0.0.1,DNS:localhost"):
    paths = folder / "certificate.pem", folder / "key.pem"
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", paths[1]]
    name = ["-subj", "/CN=vqmon test", "-addext", f"subjectAltName={names}"]
    needs.run("openssl", "req", "-x509", *key, *name, "-out", paths[0])
    return paths


class _Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers, None))
        if self.path not in self.server.redirects:
            return super().do_GET()
        self.send_response(302)
        self.send_header("Location", self.server.redirects[self.path])
        return self.end_headers()

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append((self.path, self.headers, body))
        self.send_response(self.server.post_status)
        for name, value in self.server.post_headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Origin(http.server.ThreadingHTTPServer):
    """Serves a folder, with no range requests, and takes webhooks."""

    def __init__(self, folder, host="127.0.0.1", tls=None):
        super().__init__((host, 0), functools.partial(_Handler, directory=folder))
        self.requests, self.redirects, self.post_status = [], {}, 204
        self.post_headers = {}
        self.url = f"{'https' if tls else 'http'}://{host}:{self.server_port}"
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def bodies(self):
        return [json.loads(body) for _, _, body in self.requests]

    def handle_error(self, *_):
        """Readers hang up in the middle of a file whenever they seek."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


@contextlib.contextmanager
def behind_tls(url, tls):
    """Puts TLS in front of a URL's server, and gives the URL that goes through it."""
    parts = urlsplit(url)
    port = live.free_tcp_port()
    listen = f"OPENSSL-LISTEN:{port},bind=127.0.0.1,fork,verify=0,cert={tls[0]},key={tls[1]}"
    with process("socat", listen, f"TCP:{parts.netloc}", stderr=subprocess.DEVNULL):
        live.wait_for(lambda: accepts(port))
        yield f"{parts.scheme}s://localhost:{port}{parts.path}"


@contextlib.contextmanager
def process(*command, **options):
    with subprocess.Popen([needs.program(command[0]), *map(str, command[1:])], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def nginx(folder):
    """Gives the URLs of the folder over HTTP, and of an RTMP application."""
    module = Path("/usr/lib/nginx/modules/ngx_rtmp_module.so")
    if not module.exists():
        needs.missing("needs nginx's RTMP module")
    web, rtmp = live.free_tcp_port(), live.free_tcp_port()
    temporary = "".join(
        f"{n}_temp_path {folder};" for n in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"load_module {module}; daemon off; master_process off; pid {folder}/pid; events {{}}"
        f"http {{ access_log off; {temporary}"
        f"server {{ listen 127.0.0.1:{web}; root {folder}; }} }}"
        f"rtmp {{ access_log off;"
        f"server {{ listen 127.0.0.1:{rtmp}; application live {{ live on; }} }} }}"
    )
    with process("nginx", "-e", folder / "nginx.log", "-c", folder / "nginx.conf"):
        live.wait_for(lambda: accepts(web))
        yield f"http://127.0.0.1:{web}", f"rtmp://127.0.0.1:{rtmp}/live"


_RTSP_SERVER = """
import sys, gi
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer
Gst.init(None)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=sys.argv[1])
factory = GstRtspServer.RTSPMediaFactory()
video = "qtdemux name=tracks ! queue ! rtph264pay name=pay0"
sound = "tracks. ! queue ! rtpmp4gpay name=pay1 pt=97" * int(sys.argv[3])
factory.set_launch(f"filesrc location={sys.argv[2]} ! {video} {sound}")
server.get_mount_points().add_factory("/camera", factory)
server.attach(None)
GLib.MainLoop().run()
"""


@contextlib.contextmanager
def rtsp_server(path):
    """GStreamer's, through the system's Python."""
    python, port = "/usr/bin/python3", live.free_tcp_port()
    probe = _RTSP_SERVER.partition("Gst.init")[0]
    if subprocess.run([needs.program(python), "-c", probe], capture_output=True).returncode:
        needs.missing("needs python3-gi and gir1.2-gst-rtsp-server-1.0")
    needs.run("ffmpeg", "-y", "-i", path, "-c", "copy", movie := path.with_suffix(".mp4"))
    with av.open(str(movie)) as container:
        sounds = len(container.streams.audio)
    with process(python, "-c", _RTSP_SERVER, port, movie, sounds):
        live.wait_for(lambda: accepts(port))
        yield f"rtsp://127.0.0.1:{port}/camera"
