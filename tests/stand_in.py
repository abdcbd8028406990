"""A stand-in for DBHYDRO's data service, on 127.0.0.1, with synthetic readings. It misbehaves on request."""

import io
import json
import threading
import time
import zipfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

HEADER = "TIMESERIESID,STATION,SOURCE_TIMESERIES,PARAMETER,TIMESTAMP,VALUE,CODE,REVISION_DATE,QUALITY_CODE"
NAVD88_MINUS_NGVD29 = -1.5


@dataclass
class Served:
    """Its readings are {time: (value, quality)}, in EST. A stage's are in NGVD29."""

    location: str
    parameter: str
    units: str
    readings: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)  # of its entry in the catalogue, where they are not the usual ones

    def entry(self, dbkey):
        days = [time.replace(hour=5, minute=0, tzinfo=UTC).timestamp() * 1000 for time in self.readings] or [None]
        return {
            "timeseriesId": dbkey,
            "location": self.location,
            "siteName": self.location.partition("_")[0],
            "sourceTimeseries": self.location.replace("_", "-"),
            "parameter": self.parameter,
            "units": self.units,
            "datumAware": "Y" if self.parameter == "STG" else "N",
            "timeseriesDesc": f"{self.location} - Telemetry ({self.units.replace('NAVD88', 'NGVD29')})",
            "frequency": "BK",
            "statisticType": "INST",
            "recorder": "TELE",
            "status": "A",
            "startDate": min(days),
            "endDate": max(days),
        } | self.keys

    def rows(self, dbkey, first, last, datum):
        shift = NAVD88_MINUS_NGVD29 * (self.entry(dbkey)["datumAware"] == "Y" and datum != "NGVD29")
        names = f'"{dbkey}","{self.location}","{self.location.replace("_", "-")}",{self.parameter}'
        for when, (value, quality) in sorted(self.readings.items()):
            if first <= when < last + timedelta(days=1):
                revised = f"{when + timedelta(days=1):%m/%d/%Y %H:%M}" if quality == "A" else " "
                yield f"{names},{when},{' ,M' if value is None else f'{value + shift}, '},{revised},{quality}"


class Request(NamedTuple):
    subject: str  # a DBKEY, or "catalogue"
    first: str
    last: str
    datum: str
    target: str
    at: float


class Reply(NamedTuple):
    body: bytes = b""
    status: int = 200
    headers: tuple = ()
    length: int | bool = True  # the Content-Length to claim: True for the true one, and False for none


def zipped(rows, description=""):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        if rows := list(rows):
            notes = ["# Synthetic. Provisional data may change.", f"# {description}"]
            archive.writestr("sfwmd-data.csv", "\n".join([*notes, HEADER, *rows]))
    return data.getvalue()


class StandIn(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.series, self.requests = {}, []
        self.misbehave = lambda request, body: None  # it may return another Reply, or wait, or raise to hang up
        self.url = f"http://127.0.0.1:{self.server_port}/v1/insights-data"

    def asked(self, dbkey):
        return [(request.first, request.last) for request in self.requests if request.subject == dbkey]

    def handle_error(self, *_):
        pass


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        if not url.path.endswith("/v1/insights-data/cont/data") or query["format"] != "csv":
            return self.send_error(404)
        dbkey, (first, last) = (
            query["timeseriesIds"],
            (datetime.strptime(query[key], "%Y%m%d") for key in ("startDate", "endDate")),
        )
        body = zipped(())
        if series := self.server.series.get(dbkey):
            body = zipped(series.rows(dbkey, first, last, query.get("datum")), series.entry(dbkey)["timeseriesDesc"])
        return self._answer(body, dbkey, str(first.date()), str(last.date()), query.get("datum"))

    def do_POST(self):
        """It answers only the query that a public client is known to get the whole catalogue with."""
        query = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.path.endswith("/v1/insights-data/cont/ts"):
            return self.send_error(404)
        if query != {"query": {}} or self.headers["Content-Type"] != "application/json":
            return self.send_error(400)
        results = [series.entry(dbkey) for dbkey, series in self.server.series.items()]
        return self._answer(json.dumps(query | {"results": results}).encode(), "catalogue", "", "", "")

    def _answer(self, body, *asked):
        self.server.requests.append(request := Request(*asked, self.path, time.monotonic()))
        reply = self.server.misbehave(request, body) or Reply(body)
        self.send_response(reply.status)
        for header in reply.headers:
            self.send_header(*header)
        if reply.length is not False:
            self.send_header("Content-Length", len(reply.body) if reply.length is True else reply.length)
        with suppress(OSError):
            self.end_headers()
            self.wfile.write(reply.body)

    def log_message(self, *_):
        pass


@contextmanager
def standing_in(tls=None):
    with StandIn() as server:
        if tls:
            server.socket, server.url = tls.wrap_socket(server.socket, server_side=True), f"https{server.url[4:]}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def every(hours, first, last, value, quality="A"):
    first, last = (datetime.fromisoformat(str(when)) for when in (first, last))
    steps = range((last - first) // timedelta(hours=hours) + 1)
    return {first + step * timedelta(hours=hours): (value, quality) for step in steps}


def s99(first, last):
    """The series of a station that pumps 91 cfs under `building.RATING`, and its archive."""
    daily = {"frequency": "DA", "statisticType": "MEAN"}
    return {
        "ZZ001": Served("S99_H", "STG", "ft NAVD88", every(12, first, last, 2)),
        "ZZ002": Served("S99_T", "STG", "ft NAVD88", every(12, first, last, 4)),
        "ZZ003": Served("S99_P1", "RPM", "rpm", every(12, first, last, 1000)),
        "00904": Served("S99_P", "FLOW", "cfs", every(24, first, last, 91), daily),
    }


S99 = {"station": "S99", "headwater": "ZZ001", "tailwater": "ZZ002", "archive": "00904"}
S99 |= {"units": [{"name": "1", "speed": "ZZ003"}], "checks": {"flat_hours": 1e6, "stuck_hours": 1e6}}
