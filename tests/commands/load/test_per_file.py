"""Each file's own options in one load, and renaming or leaving out some of a file's series. All files are synthetic."""

import zipfile

import pytest
from building import stored, write_station

from pumpflow.schemas.errors import InputError

LOG = "Start,Stop,RPM\n2021-{0}-02 07:00,2021-{0}-02 16:00,1000\n"


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "in.csv").write_text("time,LEVEL,TEMP\n2021-03-01 00:00,0.6096,20\n2021-03-01 06:00,0.9144,21\n")
    (tmp_path / "out.csv").write_text("time,LEVEL\n2021-03-01 00:00,4\n2021-03-01 06:00,5\n")
    return write_station(tmp_path)


def ids(workspace):
    return [series.id for series in workspace.series()]


def test_two_files_with_one_heading_are_one_revision_and_keep_their_own_units(workspace, tmp_path, cli):
    (tmp_path / "files.toml").write_text(
        '["in.csv"]\nrename = { LEVEL = "HW" }\nleave_out = ["TEMP"]\nunit = { LEVEL = "m" }\n'
        '["o*.csv"]\nrename = { LEVEL = "TW" }\n'
    )
    files = tmp_path / "in.csv", tmp_path / "out.csv"
    assert "revision 1" in cli("-w", tmp_path, "load", *files, "--per-file", tmp_path / "files.toml").out
    assert ids(workspace) == ["HW", "TW"]
    assert list(stored(workspace, "HW").values()) == pytest.approx([2, 3])
    assert list(stored(workspace, "TW").values()) == [4, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_file": {"inn.csv": {}}}, 'No file of this load takes the options of "inn.csv"'),
        ({"per_file": {"": {}}}, "No file of this load takes"),
        ({"per_file": {"in.csv": {"datun": "NAVD88"}}}, "datun"),
        ({"rename": {"LEVL": "HW"}}, 'no column or series "LEVL"'),
        ({"leave_out": "TMP"}, 'no column or series "TMP"'),
        ({"rename": {"LEVEL": "TEMP"}}, "LEVEL and TEMP would merge"),
    ],
)
def test_a_slip_is_refused(workspace, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        workspace.load(tmp_path / "in.csv", **options)
    assert ids(workspace) == []


@pytest.mark.parametrize("text", ["", 'datum = "NAVD88"'])
def test_a_file_of_options_must_have_tables(workspace, tmp_path, text):
    (tmp_path / "files.toml").write_text(text)
    with pytest.raises(InputError, match="it must hold a table for each file"):
        workspace.load(tmp_path / "in.csv", per_file=tmp_path / "files.toml")


def test_two_gauges_are_not_renamed_to_one_series_unless_the_later_replaces(workspace, tmp_path):
    files, options = (tmp_path / "in.csv", tmp_path / "out.csv"), {"rename": {"LEVEL": "HW"}}
    with pytest.raises(InputError, match="another file of this load has other readings of HW"):
        workspace.load(*files, **options, dry_run=True)
    workspace.load(*files, **options, per_file={"out.csv": {"replace": True}})
    assert list(stored(workspace, "HW").values()) == [4, 5]


def test_a_file_does_not_overwrite_an_earlier_one_that_was_renamed_to_its_series(workspace, tmp_path):
    (tmp_path / "own.csv").write_text((tmp_path / "out.csv").read_text().replace("LEVEL", "HW"))
    with pytest.raises(InputError, match="another file of this load has other readings of HW"):
        workspace.load(tmp_path / "in.csv", tmp_path / "own.csv", per_file={"in.csv": {"rename": "LEVEL=HW"}})


def test_logs_go_in_together_only_with_days_of_their_own(workspace, tmp_path):
    for month in ("04", "05"):
        (tmp_path / f"log{month}.csv").write_text(LOG.format(month))
    april, may = {"covers": ("2021-04-01", "2021-04-30")}, {"covers": ("2021-05-01", "2021-05-31")}
    with pytest.raises(InputError, match="each log would speak for all the days"):
        workspace.load(tmp_path / "log*.csv", series="N1", per_file={"log*": april})
    workspace.load(tmp_path / "log*.csv", series="N1", per_file={"log04.csv": april, "log05.csv": may})
    assert [time for time, speed in stored(workspace, "N1").items() if speed] == ["04-02 07:00", "05-02 07:00"]


def test_one_member_of_a_zip_file_can_be_chosen(workspace, tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("in.csv", "out.csv"):
            archive.write(tmp_path / name, name)
    workspace.load(tmp_path / "both.zip", sheet="out.csv")
    assert (ids(workspace), list(stored(workspace, "LEVEL").values())) == (["LEVEL"], [4, 5])
