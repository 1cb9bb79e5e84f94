"""A package index on this computer, which can also be a proxy, ask for a password, stall, and alter its files."""

import base64
import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        index = self.server
        index.requests.append(self.path)
        folder, _, name = unquote(urlsplit(self.path).path).strip("/").partition("/")
        if not self.has_login("Authorization"):
            self.send_error(401)
        elif folder == "simple":
            ours = [file for file in index.files if re.sub(r"[_.]", "-", file.split("-")[0].lower()) == name]
            self.answer("".join(f'<a href="../../files/{file}#x">{file}</a>' for file in ours).encode(), "text/html")
        elif name in index.files:
            if name.startswith(index.stalled):
                index.resume.wait(120)
            content = index.files[name].read_bytes()
            if name.startswith(index.altered):  # still a sound archive: only its comment is new
                content = content[:-2] + b"\x01\x00!"
            self.answer(content, "application/octet-stream")
        else:
            self.send_error(404)

    do_HEAD = do_GET

    def do_CONNECT(self):
        """As an institute's proxy does: ask for the password, and then pose as the server with its own certificate."""
        if not self.has_login("Proxy-Authorization"):
            self.send_response(407)
            self.send_header("Proxy-Authenticate", 'Basic realm="proxy"')
            return self.end_headers()
        self.send_response(200)
        self.end_headers()
        with suppress(OSError), self.server.tls.wrap_socket(self.connection.dup(), server_side=True) as tunnel:
            Handler(tunnel, self.client_address, self.server)

    def has_login(self, header):
        return not self.server.login or self.headers[header] == f"Basic {base64.b64encode(self.server.login).decode()}"

    def answer(self, content, kind):
        with suppress(OSError):
            self.send_response(200)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content * (self.command == "GET"))

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(files):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as index:
        index.files, index.requests, index.login = {file.name: file for file in files}, [], None
        index.stalled, index.altered, index.resume = (), (), threading.Event()
        index.address = f"http://127.0.0.1:{index.server_port}"
        threading.Thread(target=index.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield index
        finally:
            index.resume.set()
            index.shutdown()
