"""Station P moves 96 cfs against 2 ft, and 100 cfs by its proposed set."""

import re

import pytest
from impact_kit import new, old, station

from pumpflow import PumpflowError

M3S, MGD = 0.028316846592, 0.6463168831
FACTORS = {
    "si": {"cfs": ("m3s", M3S), "acft": ("m3", 1233.48183754752), "ft": ("m", 0.3048)},
    "mgd": {"cfs": ("mgd", MGD), "acft": ("mg", 0.3258514286)},
}
OURS = re.compile(r"\bcfs\b|\bac(re)?-ft\b")
COMMANDS = [
    "impact P",
    "impact --all",
    "uncertainty P",
    "diff --since 1",
    "explain P 2020-01-02",
    "correct P_H offset --by 1 --from 2020-01-02 --reason Survey --dry-run",
]


@pytest.fixture
def workspace(tmp_path):
    workspace = station(tmp_path, [old(), new(a=104)], days=4, archive=96)
    workspace.correct("P_N", "set", value=0, start="2020-01-03 00:00", end="2020-01-03 06:00", reason="Log")
    return workspace


def leaves(plain, key=""):
    if isinstance(plain, dict):
        return [leaf for name, item in plain.items() if name != "ratings" for leaf in leaves(item, name)]
    return [leaf for item in plain for leaf in leaves(item, key)] if isinstance(plain, list) else [(key, plain)]


@pytest.mark.parametrize("units", FACTORS)
@pytest.mark.parametrize("command", COMMANDS)
def test_each_flow_and_volume_is_renamed_and_converted(workspace, cli, command, units):
    ours, theirs = (leaves(cli(*command.split(), "--json", "--units", name).json) for name in ("us", units))
    converted = 0
    for (key, value), found in zip(ours, theirs, strict=True):
        stem, _, ending = key.rpartition("_")
        if ending in ("cfs", "acft") and stem:
            other, factor = FACTORS[units][ending]
            assert found == (f"{stem}_{other}", value and pytest.approx(value * factor))
            converted += bool(value)
    assert converted
    assert not OURS.search(cli(*command.split(), "--units", units).out)


def test_a_rating_in_si_gives_the_flow_in_si(workspace, cli):
    [unit] = cli("explain", "P", "2020-01-02", "--json", "--units", "si").json["units"]
    [rating], segment = unit["ratings"], unit["segments"][0]
    assert segment["head_m"][0] == pytest.approx(0.6096)
    assert rating["a"] + rating["b"] * 0.6096 ** rating["c"] == pytest.approx(96 * M3S)
    assert workspace.explain("P", "2020-01-02").to_dict_in("si")["units"] == [unit]


@pytest.mark.parametrize("command", ["impact P", "impact --all", "diff --since 1"])
def test_a_report_is_in_the_units_asked_for(workspace, cli, command):
    cli(*command.split(), "--units", "si", "--report", "r.html")
    page = re.sub(r"<script.*?</script>", "", (workspace.path / "r.html").read_text("utf-8"), flags=re.DOTALL)
    assert ("m³" in page, OURS.search(page)) == (True, None)


@pytest.mark.parametrize("command", ["impact S13", "rate studies/S13/study.toml"])
def test_every_chart_of_a_full_report_is_converted(demo, cli, command):
    pages = []
    for units in ("us", "si"):
        cli(*command.split(), "--units", units, "--report", "r.html")
        pages.append(re.findall(r'"title":\{"text":"([^"]*)"', (demo.path / "r.html").read_text("utf-8")))
    assert any("cfs" in title for title in pages[0])
    assert pages[1] == [
        title.replace("cfs", "m³/s").replace("acre-ft", "m³").replace("(ft)", "(m)") for title in pages[0]
    ]


def test_an_unknown_unit_is_refused(workspace):
    with pytest.raises(PumpflowError, match="'metric', but must be 'us', 'si' or 'mgd'"):
        workspace.diff(since=1, units="metric")
