"""A GBFS feed on loopback, whose responses a test controls."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def station(station_id, bikes=5, docks=5, **fields):
    """Return a station's record, valid in both station_information and station_status."""
    flags = dict.fromkeys(("is_installed", "is_renting", "is_returning"), True)
    return {
        "station_id": station_id,
        "name": f"Rack {station_id}",
        "lat": 45.5,
        "lon": -73.6,
        "capacity": 10,
        "num_bikes_available": bikes,
        "num_docks_available": docks,
        "last_reported": int(time.time()),
        **flags,
        **fields,
    }


class FeedServer(ThreadingHTTPServer):
    """A feed of `stations`. `answers` maps a path to a function that sends a custom response."""

    daemon_threads = True

    def __init__(self, *stations, host="127.0.0.1", tls=None):
        super().__init__((host, 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.address = f"{'https' if tls else 'http'}://{host}:{self.server_port}"
        self.url = f"{self.address}/gbfs.json"
        self.information = self.status = list(stations)
        self.timezone, self.ttl, self.age_seconds = "UTC", 0, 0
        self.listed = {
            name: f"{self.address}/{name}"
            for name in ("system_information", "station_information", "station_status")
        }
        self.answers, self.requests, self.targets = {}, [], []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def payload(self, path):
        feeds = [{"name": name, "url": url} for name, url in self.listed.items()]
        data = {
            "/gbfs.json": {"en": {"feeds": feeds}},
            "/system_information": {"timezone": self.timezone},
            "/station_information": {"stations": self.information},
            "/station_status": {"stations": self.status},
        }[path]
        return {"last_updated": int(time.time()) - self.age_seconds, "ttl": self.ttl, "data": data}

    def count(self, path):
        """Return how many requests were made for a path."""
        return sum(asked == path for asked, _ in self.requests)

    def handle_error(self, request, client_address):
        """Ignore errors, since some tests expect the client to disconnect mid-response."""

    def __exit__(self, *arguments):
        self.shutdown()
        super().__exit__(*arguments)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        self.server.requests.append((path, self.headers))
        self.server.targets.append(self.path)
        if path in self.server.answers:
            self.server.answers[path](self)
        else:
            self.answer(200, json.dumps(self.server.payload(path), ensure_ascii=False).encode())

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
