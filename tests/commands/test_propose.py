"""`rate --propose`, with curves that are exactly Q = a − H². At 3 ft of head a unit gives its `a` less 9 cfs."""

import html
import tomllib

import pytest
from adoption_kit import everything, file_of, flows, keys_of, march, proposing, study
from building import RATING as OLD_KEYS
from building import archive, steady, steady_record

from pumpflow import PumpflowError, Workspace

RATING = "case = 8\na = 100  # from the maker\nb = -1\nc = 2\ndesign_rpm = 1000\ncenterline_ft = 5\n"
INLINE = "case = 8, a = 100, b = -1, c = 2, design_rpm = 1000, centerline_ft = 5"
TOP = """# Señora’s station
station = "EX"
datum = "NGVD29"
in_use   = "old"  # since 1990
headwater = "HW"
archive = "Q"
"""
UNIT, OLD = '[[units]]\nname = "1"\nspeed = "N1"\n', f'[[ratings]]\nset = "old"\n{RATING}'
LAYOUTS = {
    "blocks": f"{TOP}\n{UNIT}\n# The old one\n{OLD}# The end",
    "mixed": f"{TOP}\n{OLD}\n[ratings.gauged]\nratio = 1\nstandard_error = 0.01\ncount = 5\n\n# The pump\n{UNIT}"
    f'\n# A spare\n[[ ratings ]]  # spare\nset = "spare"\n{RATING}\n[checks]\nspike_ft = 2\n',
    "inline": f'{TOP}ratings = [\n  # The old one\n  {{ set = "old", {INLINE} }},  # maker\n]\n'
    'units = [{ name = "1", speed = "N1" }]\n',
}


def sets_of(workspace):
    return [(block["set"], block.get("units"), round(block["a"])) for block in keys_of(workspace)["ratings"]]


def test_three_commands_lead_from_a_curve_to_a_package_with_one_verdict(tmp_path, cli):
    workspace, file = proposing(tmp_path, proposed=None), study(tmp_path / "study", 115, keys="from = 2021-03-07\n")
    proposed = cli("rate", file, "--propose", "--report", "rating.html", "--json").json
    assert (proposed["revision"], keys_of(workspace)["proposed"], flows(workspace)) == (2, "fit", [91] * 10)
    sentence = cli("impact", "EX").out.splitlines()[0].removeprefix("EX: ")
    assert sentence.startswith("Reload: set fit gives 16.48% more")
    assert sentence in html.unescape((tmp_path / "rating.html").read_text(encoding="utf-8"))
    assert cli("adopt", "EX", "--reason", "Overhauled").status == 0
    assert flows(workspace) == flows(workspace, "archive") == [91] * 6 + [106] * 4
    assert (tmp_path / "out/reloads/reload_3.zip").exists()


def test_the_studys_files_are_kept_with_the_revision(tmp_path):
    workspace, file = proposing(tmp_path), study(tmp_path / "study", 115)
    workspace.rate(file, propose=True)
    originals = {str(path): path.read_bytes() for path in file.parent.iterdir()}
    workspace.clean()
    kept = workspace.history()[-1].study_files
    assert {one.file: (tmp_path / "data" / one["copy"]).read_bytes() for one in kept} == originals
    (tmp_path / "data" / kept[0]["copy"]).write_text("Damaged")
    assert not workspace.verify().ok


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]
)
def test_comments_layout_and_encoding_survive_and_a_revert_gives_the_same_bytes(tmp_path, layout, encoding, end):
    workspace = Workspace(tmp_path)
    file_of(workspace).parent.mkdir(parents=True)
    file_of(workspace).write_bytes(original := LAYOUTS[layout].replace("\n", end).encode(encoding))
    workspace.load(steady_record(), archive())
    workspace.rate(study(tmp_path / "study", 130), propose=True)
    workspace.rate(study(tmp_path / "study", 120, keys="from = 2021-03-07\n"), propose=True)
    workspace.adopt("EX", reason="New")
    text = file_of(workspace).read_bytes().decode(encoding)
    assert text.count("\n") == text.count(end)
    assert text.encode(encoding) == file_of(workspace).read_bytes()
    in_use, lines = '[{ set = "old" }, { set = "fit", from = 2021-03-07 }]  #', iter(text.splitlines())
    assert all(line in lines for line in LAYOUTS[layout].replace('"old"  #', in_use).splitlines())  # and in order
    assert [round(block["a"]) for block in tomllib.loads(text)["ratings"] if block["set"] == "fit"] == [120]
    for revision in (4, 3, 2):
        workspace.revert(revision)
    assert file_of(workspace).read_bytes() == original


@pytest.mark.parametrize("blocks", [True, False])
def test_a_proposal_replaces_the_sets_earlier_ratings_of_its_units_alone(tmp_path, blocks, caplog):
    caplog.set_level("INFO", "pumpflow")
    workspace = proposing(tmp_path, units=[{"name": name, "speed": "N1"} for name in "12"])
    if blocks:
        workspace.stations(export=tmp_path / "fleet.csv")
        file_of(workspace).unlink()
        workspace.stations(import_=tmp_path / "fleet.csv")
    first = workspace.rate(study(tmp_path / "a", 130, rating_set="new", keys='units = ["2"]\n'), propose=True)
    assert (first.replaced, sets_of(workspace)) == (
        ["all units"],
        [("old", None, 100), ("new", ["1"], 120), ("new", ["2"], 130)],
    )
    assert "Set new also keeps its earlier ratings of unit 1." in caplog.text
    second = workspace.rate(study(tmp_path / "b", 140, rating_set="new", keys='units = ["1"]\n'), propose=True)
    assert sets_of(workspace)[1:] == [("new", ["2"], 130), ("new", ["1"], 140)]
    assert workspace.rate(tmp_path / "b/study.toml", propose=True).revision is None
    with pytest.raises(PumpflowError, match="set new has been changed since"):
        workspace.revert(first.revision)
    file_of(workspace).write_text("# Mine\n" + file_of(workspace).read_text())
    workspace.revert(second.revision)
    assert (sets_of(workspace)[1:], file_of(workspace).read_text()[:6]) == (
        [("new", ["1"], 120), ("new", ["2"], 130)],
        "# Mine",
    )


@pytest.mark.parametrize(("design_rpm", "idling_cfs"), [(1000, 0), (1800, 72 - 9 / 0.6**3)])
def test_an_engine_that_idles_still_moves_no_water_unless_it_is_another_engine(tmp_path, design_rpm, idling_cfs):
    workspace = proposing(tmp_path, proposed=None, ratings=[OLD_KEYS | {"no_flow_rpm": 700, "design_rpm": design_rpm}])
    workspace.load(steady("N1", 600, start="2021-03-10"))
    workspace.rate(study(tmp_path / "study", 120), propose=True)
    assert flows(workspace, "fit")[-1] == pytest.approx(idling_cfs)


def test_a_metric_station_gets_metric_blocks(tmp_path):
    workspace = Workspace(tmp_path)
    file_of(workspace).parent.mkdir(parents=True)
    file_of(workspace).write_text('system = "si"\n' + LAYOUTS["inline"].replace("_ft", "_m"), encoding="utf-8")
    assert workspace.rate(study(tmp_path / "study", 120), propose=True).revision == 1
    block = keys_of(workspace)["ratings"][-1]
    assert (block["a"], block["centerline_m"]) == pytest.approx((120 * 0.3048**3, 5 * 0.3048))


@pytest.mark.parametrize(
    ("studies", "words"),
    [
        ([{"rating_set": "old"}], "set old is in use"),
        ([{"rating_set": "archive"}], "means the archive"),
        ([{"station": "ABSENT"}], "no station ABSENT"),
        ([{"keys": 'units = ["7"]\n'}], "no unit 7"),
        ([{}, {}], "both rate unit 1"),
        ([{}, {"rating_set": "other"}], "Give them one set"),
    ],
)
def test_a_proposal_that_is_refused_changes_nothing(tmp_path, studies, words):
    workspace = proposing(tmp_path)
    files = [study(tmp_path / str(n), 120, **keys) for n, keys in enumerate(studies)]
    before = everything(workspace)
    with pytest.raises(PumpflowError, match=words):
        workspace.rate(files, propose=True)
    assert everything(workspace) == before


def test_a_design_speed_that_the_readings_rule_out_is_not_proposed(tmp_path):
    workspace, file = proposing(tmp_path), study(tmp_path / "study", 120)
    file.write_text(file.read_text().replace("1000", "350"))
    with pytest.raises(PumpflowError, match=r"Correct design_rpm in .*study\.toml"):
        workspace.rate(file, propose=True)
    assert len(workspace.history()) == 1


def test_a_curve_that_gives_no_rating_is_not_proposed(tmp_path):
    workspace, file = proposing(tmp_path), study(tmp_path / "study", 120)
    file.with_name("curve.csv").write_text("q_cfs,tsh_ft\n90,1\n93,2\n98,3\n105,4\n125,6\n")
    with pytest.raises(PumpflowError, match="give no rating"):
        workspace.rate(file, propose=True)
    assert len(workspace.history()) == 1


def test_a_text_that_looks_like_a_block_is_never_edited(tmp_path):
    workspace, text = Workspace(tmp_path), LAYOUTS["blocks"] + '\nsource = """\n[[ratings]]\nas in the manual"""\n'
    file_of(workspace).parent.mkdir(parents=True)
    file_of(workspace).write_text(text, encoding="utf-8")
    with pytest.raises(PumpflowError, match="cannot edit safely"):
        workspace.rate(study(tmp_path / "study", 120, keys=f"from = {march(2)}\n"), propose=True)
    assert file_of(workspace).read_text(encoding="utf-8") == text


def test_a_dry_run_stores_nothing_and_tells_what_is_replaced_the_verdict_and_the_approved_days(tmp_path, cli):
    workspace = proposing(tmp_path)
    workspace.approve("EX", start="2021-03-01", end="2021-03-04", reason="Checked")
    file = study(tmp_path / "study", 115, rating_set="new", keys="from = 2021-03-03\n")
    before = everything(workspace)
    found = cli("rate", file, "--propose", "--dry-run", "--json").json
    outlook = found["outlook"]
    assert (found["revision"], outlook["replaced"], outlook["is_stored"]) == (None, ["all units"], False)
    assert outlook["impact"]["volume_change_pct"] == pytest.approx(100 * 15 / 91)
    assert outlook["approved_days"] == ["2021-03-03", "2021-03-04"]
    text = cli("rate", file, "--propose", "--dry-run").out
    assert all(part in text for part in ("Reload: set new gives 16.48% more", "2 approved days", "nothing was stored"))
    assert everything(workspace) == before
    workspace.rate(file, propose=True)
    assert workspace.rate(file, propose=True, dry_run=True).outlook.is_stored


def test_a_dry_run_refuses_what_the_real_one_would(tmp_path):
    workspace = proposing(tmp_path)
    with pytest.raises(PumpflowError, match="set old is in use"):
        workspace.rate(study(tmp_path / "study", 115, rating_set="old"), propose=True, dry_run=True)
