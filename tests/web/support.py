"""A dispatcher without a browser, and the data that the dashboard's tests share."""

import html
import json
import re
from datetime import datetime, timedelta
from urllib.parse import quote

import httpx

from rackstock.lab.city import simulate_city
from rackstock.store import keys
from tests.operating import JUNE_1, table
from tests.processes import eventually
from tests.production.site import Site

ADMIN_KEY = 'an-admin-key;with="what"-a-cookie-cannot-hold'
MOST_UPLOAD_BYTES = 2**20

HOSTILE_NAMES = {
    "script": "</script><script>document.title='run'</script>",
    "a b": '"><img src=x onerror=alert(1)>',
    "=1+1": '=HYPERLINK("/x")',
    "ø/é?c#d%2F": '<a href="/x">A</a><br>&amp; %{x} {{ 7 * 7 }}',
}


class Visitor(httpx.Client):
    """Keeps cookies, and sends forms as a browser would."""

    def __init__(self, server):
        address = server.http.base_url if isinstance(server, Site) else server.url
        super().__init__(base_url=address, timeout=60, trust_env=False)

    def token(self, page="/"):
        return token_in(self.get(page))

    def submit(self, action, fields=(), files=None, page="/"):
        return self.post(action, data={"csrf": self.token(page), **dict(fields)}, files=files)

    def sign_in(self, key, **fields):
        return self.submit("/sign-in", {"key": key, **fields}, page="/sign-in")

    def read(self, path, status=200, **query):
        response = self.get(path, params=query)
        assert response.status_code == status, response.text
        return response.text


class Keys:
    """Makes and revokes a server's keys, faster than the command can."""

    def __init__(self, database, server):
        self._database, self._server, self._ids = database, server, {}

    def create(self, role, system=None):
        with self._database.write() as connection:
            key, secret = keys.create(connection, "dispatch", role, system)
        self._ids[secret] = key.id
        self._wait_until_known(secret, 200)
        return secret

    def revoke(self, secret):
        with self._database.write() as connection:
            keys.revoke(connection, self._ids[secret])
        self._wait_until_known(secret, 401)

    def _wait_until_known(self, secret, status):
        with self._server.client(secret) as http:
            eventually(lambda: http.get("/v1/systems").status_code == status)


def page_of(operator, *parts):
    return "/".join(["/systems", operator.id, *(quote(part, safe="") for part in parts)])


def token_in(response):
    return re.search(r'name="csrf" value="(\w+)"', response.text)[1]


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def rack_names(markup):
    """Of a page's table, in order."""
    names = re.findall(r'<th scope="row">.*?<bdi>(.*?)</bdi>', markup, re.DOTALL)
    return [html.unescape(name) for name in names]


def charts_in(markup):
    """Each chart's traces, by name."""
    found = re.findall(r'<script type="application/json">(.*?)</script>', markup)
    return [{trace["name"]: trace for trace in json.loads(each)["traces"]} for each in found]


def small_city(racks=4, days=7):
    return list(simulate_city(racks, JUNE_1, days, seed=1))


def city_files(racks):
    """A station list, trips and a status log, by kind."""
    trips, readings = [], []
    for rack in racks:
        for day, played in rack.days.items():
            midnight = datetime.combine(day, datetime.min.time())
            readings.append((rack.id, midnight, played.start_level))
            for hours in played.pickups:
                trips.append((_at(midnight, hours), rack.id, "", ""))
            for hours in played.dropoffs:
                trips.append(("", "", _at(midnight, hours), rack.id))
    stations = [(rack.id, rack.name, rack.lat, rack.lon, rack.capacity) for rack in racks]
    return {
        "stations": table("station_id,name,lat,lon,capacity", *stations),
        "trips": table("started_at,start_station_id,ended_at,end_station_id", *trips),
        "status": table("station_id,time,bikes_available", *readings),
    }


def _at(midnight, hours):
    return midnight + timedelta(seconds=int(hours * 3600))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()
