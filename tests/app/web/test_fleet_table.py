"""The rows of the fleet's table."""

import re

from impact_kit import old, station

from pumpflow.web.pages import render
from pumpflow.web.screens.fleet import link_of


def test_only_the_rows_of_stations_link_to_a_station(tmp_path):
    workspace = station(tmp_path / "workspace", [old()], proposed=None)
    first, later = tmp_path / "first.csv", tmp_path / "later.csv"
    first.write_text("time,UNUSED\n2020-01-01 01:00,1.5\n2020-01-01 02:00,1.6\n")
    later.write_text("time,UNUSED\n2020-01-01 03:00,1.7\n2020-01-01 04:00,1.8\n")
    workspace.load(first)
    workspace.correct("UNUSED", "offset", by=0.1, reason="Survey")
    workspace.load(later)
    html = render("fleet_table.html", rows=workspace.status(), link_of=link_of, read_only=False)
    assert set(re.findall(r'data-station="([^"]+)"', html)) == {"P", "loads"}
    assert set(re.findall(r'href="/station/([^"?]+)', html)) == {"P"}
