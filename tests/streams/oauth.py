"""An OAuth token endpoint on loopback, whose unsigned tokens the test broker accepts."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

CLIENT, SECRET = "gold", "s3cret/with:signs"
_BASIC = "Basic " + base64.b64encode(b"gold:s3cret%2Fwith%3Asigns").decode()


def unsigned_token(subject, life=600):
    now = time.time()
    parts = {"alg": "none"}, {"sub": subject, "iat": now - 1, "exp": now + life}
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in parts)
    return "".join(part.decode().rstrip("=") + "." for part in encoded)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.forms.append(form)
        status = self.server.status if self.headers["Authorization"] == _BASIC else 401
        self.send_response(status)
        self.end_headers()
        if status == 200:
            token = {"access_token": unsigned_token(CLIENT), "expires_in": 600}
            self.wfile.write(json.dumps(token).encode())

    def log_message(self, *_):
        pass


@contextmanager
def token_endpoint():
    """A server with the `.keys` for [kafka], the `.forms` that it got, and a `.status` to set."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.forms, server.status = [], 200
        server.keys = {
            "sasl_oauth_token_url": f"http://127.0.0.1:{server.server_port}/token",
            "sasl_oauth_client_id": CLIENT,
            "sasl_oauth_client_secret": SECRET,
        }
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()
