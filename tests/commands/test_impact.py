"""What `impact` prints and writes. Its numbers are tested in tests/analysis."""

import building
import pytest
from impact_kit import new, old, station, write_station


@pytest.fixture
def workspace(tmp_path):
    return station(tmp_path, [old(), new()])


def test_the_result_starts_with_what_was_compared(workspace, cli):
    assert list(cli("impact", "P", "--json").json)[:6] == [
        "station",
        "proposed",
        "baseline",
        "from",
        "to",
        "days_compared",
    ]
    assert "Impact(station='P', proposed='new'" in repr(workspace.impact("P"))


def test_the_report_is_announced_although_one_station_failed(workspace, cli, tmp_path):
    write_station(tmp_path, [old(), new(b=1)], name="B", prefix="B")
    done = cli("impact", "--all", "--report", "all.html")
    assert (done.status, "Wrote all.html" in done.out) == (2, True)
    assert sorted(path.name for path in tmp_path.glob("*.html")) == ["all-P.html", "all.html"]


@pytest.mark.parametrize("which", ["P", "--all"])
def test_a_report_that_could_not_be_written_is_not_announced(workspace, cli, tmp_path, which):
    (tmp_path / "taken").write_text("A file, where the report's folder would be.")
    done = cli("impact", which, "--report", "taken/report.html")
    assert (done.status > 0, "keep" in done.out, "Wrote" in done.out) == (True, True, False)


def test_with_no_archive_the_text_says_how_to_compare_with_the_set_in_use(tmp_path, cli):
    building.write_station(tmp_path, proposed="new").load(building.steady_record())
    cure = "To compare it with the set in use, add --against old."
    assert [cure in cli("impact", *words).out for words in (["EX"], ["--all"], ["EX", "--set", "old"])] == [1, 1, 0]
    assert "21.98% more water than set old" in cli("impact", "EX", "--against", "old").out  # 111 / 91
