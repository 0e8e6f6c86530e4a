"""A receiver of webhooks on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.operating import ok
from tests.processes import eventually


class Message(NamedTuple):
    headers: dict[str, str]
    body: bytes


class Receiver(ThreadingHTTPServer):
    """It answers with each of `statuses` in turn and then with 204, but only while `open`."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.messages, self.statuses = [], []
        self.open = threading.Event()
        self.open.set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def subscribe(self, city, *events):
        return ok(city.call("POST", "/webhooks", {"url": self.url, "events": events}))

    def message(self, number):
        """Waits for it. The first is number 1."""
        eventually(lambda: len(self.messages) >= number, 120)
        return self.messages[number - 1]

    def handle_error(self, request, client_address):
        """Tests kill the sender while it waits for an answer."""

    def __exit__(self, *arguments):
        self.open.set()
        self.shutdown()
        super().__exit__(*arguments)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.messages.append(Message(dict(self.headers), body))
        self.server.open.wait()
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 204)
        self.end_headers()

    def log_message(self, *_):
        pass


def deliveries(city, webhook):
    return city.get(f"/webhooks/{webhook['id']}/deliveries")["items"]


def delivery(city, webhook, **wanted):
    """Waits for a delivery in the log to have these values."""

    def find():
        return next((d for d in deliveries(city, webhook) if wanted.items() <= d.items()), None)

    return eventually(find, 120)
