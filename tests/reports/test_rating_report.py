"""One report on several studies."""

import re

import pytest
from browser import open_report, print_report
from impact_kit import old, station
from study_kit import PARABOLA, SAMPLES

from pumpflow import PumpflowError, Workspace

PICTURE = '<svg xmlns="http://www.w3.org/2000/svg" width="400" height="4000"><rect width="400" height="4000"/></svg>'
OWN = """author = "Hydraulics <unit>"
recommendations = ["Survey the outlet."]
[[sections]]
title = "The site"
text = "One.\\n\\nTwo <b>."
picture = "site.svg"
caption = "The intake."
"""
ORDER = ["Summary", "The site", "Piping and head losses", "Gaugings", "Rating", "Pumps compared", "Uncertainty"]


def studies(folder, first="units = [1]\n" + OWN, second="units = [2]", name="P"):
    """Each gives 98 cfs at 2 ft. The first has gaugings at 0.9 of that."""
    (folder / "site.svg").write_text(PICTURE)
    (folder / "curve.csv").write_text(PARABOLA)
    (folder / "g.csv").write_text("tsh_ft,q_cfs\n2,87.22\n2,89.18\n")
    common = 'design_rpm = 1000\ncurve = "curve.csv"\n'
    (folder / "a.toml").write_text(f'station = "P"\n{common}gaugings = "g.csv"\n{first}')
    (folder / "b.toml").write_text(f'station = "{name}"\n{common}{second}')
    return folder / "a.toml", folder / "b.toml"


def page_of(folder):
    return (folder / "r.html").read_text(encoding="utf-8").split("</main>")[0]


def test_without_a_record_it_has_every_other_section_in_order(cli, tmp_path):
    outcome = cli("rate", *studies(tmp_path), "--report", "r.html")
    page = page_of(tmp_path)
    assert re.findall("<h2>(.*?)</h2>", page) == [*ORDER, "Recommendations", "For the station file"]
    for words in ("Against the gaugings its error is +11.1%", "<p>Two &lt;b&gt;.</p>", "data:image/svg+xml;base64,"):
        assert words in page
    assert page.index("<h2>Recommendations") < page.index("Survey the outlet.") < page.index("Signature")
    assert outcome.out.split("# Paste")[1].count("[[ratings]]") == 2
    assert [result["ratings"][0]["units"] for result in cli("rate", "a.toml", "b.toml", "--json").json] == [
        ["1"],
        ["2"],
    ]


def test_its_impact_is_that_of_the_pasted_blocks_with_the_set_in_use_for_the_rest(cli, tmp_path):
    """Of 288 cfs, unit 1 gains 2 throughout and unit 2 for half of the time. Gaugings take 9.8 off unit 1."""
    station(tmp_path, [old()], units="123", proposed=None, archive=288)
    cli("rate", *studies(tmp_path, second="units = [2]\nfrom = 2020-01-06"), "--report", "r.html")
    page = page_of(tmp_path)
    assert re.findall("<h2>(.*?)</h2>", page)[: len(ORDER) + 2] == [*ORDER, "Impact analysis", "Recommendations"]
    assert f"gives {300 / 288:.2f}% more water than the archive" in page
    assert f"the change is {(300 - 980) / 288:+.2f}%" in page


@pytest.mark.parametrize(
    ("second", "words"),
    [("units = [1]", "rates the same units"), ("set = 'x'", "Give them one set"), ("units = [7]", "no unit 7")],
)
def test_studies_that_are_no_set_get_a_report_but_no_impact(cli, tmp_path, second, words):
    station(tmp_path, [old()], units="12", proposed=None)
    outcome = cli("rate", *studies(tmp_path, second=second), "--report", "r.html")
    assert (outcome.status, words in outcome.err, "has no impact analysis" in page_of(tmp_path)) == (0, True, True)


def test_a_drift_has_its_table_and_units_that_never_pumped_have_no_share(cli, tmp_path):
    station(tmp_path, [old()], units="12", proposed=None)
    first, _ = studies(tmp_path, 'calibrate = "drift"\nunits = [7]')
    (tmp_path / "g.csv").write_text("date,tsh_ft,q_cfs\n" + "".join(f"{2000 + n}-01-01,2,{98 - n}\n" for n in range(5)))
    assert "nan" not in cli("rate", first, "--report", "r.html").out
    assert "<td>2001-05-01</td>" in page_of(tmp_path)


def test_python_gives_a_list_for_several_or_for_a_list(tmp_path):
    workspace, (a, b) = Workspace(tmp_path), studies(tmp_path)
    assert [
        len(found) for found in (workspace.rate(a, b), workspace.rate([a]), workspace.rate(tmp_path.glob("*.toml")))
    ] == [2, 1, 2]
    assert workspace.rate(study=a).station == "P"
    with pytest.raises(PumpflowError, match="one station's pumps at a time"):
        workspace.rate(*studies(tmp_path, name="Q"))


@pytest.mark.parametrize(("content", "words"), [(None, "there is no file"), ("%PDF-1.7", "not a PNG")])
def test_a_picture_that_cannot_be_shown_is_refused(cli, tmp_path, content, words):
    study, _ = studies(tmp_path, OWN.replace("site.svg", "site.png"))
    if content:
        (tmp_path / "site.png").write_text(content)
    assert words in cli("rate", study).err


@pytest.mark.xdist_group("browser")
def test_on_paper_every_figure_fits_a_page_and_is_kept_whole(tmp_path):
    Workspace(tmp_path).rate(*studies(tmp_path), report=tmp_path / "r.html")
    Workspace(tmp_path).rate(SAMPLES / "S13/study.toml", report=tmp_path / "s13.html")
    assert open_report(tmp_path / "r.html").errors == []
    for report in ("r.html", "s13.html"):
        figures = print_report(tmp_path / report)
        assert len(figures) >= 6
        assert all(kept_whole and height_mm < 279 - 2 * 15 for kept_whole, height_mm in figures)
