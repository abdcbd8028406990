"""What `fetch` asks DBHYDRO for, and what it stores."""

import os
import subprocess
import sys
import threading
from datetime import date, datetime, time

import pytest
from building import flows_of, frame, steady, write_station
from sources_kit import TODAY, counts, days_ago, dbhydro, errors, killed_before_storing, set_sources
from stand_in import S99, Reply, Served, every, s99, zipped

from pumpflow import PumpflowError


def at(days, hour=0):
    return datetime.combine(days_ago(days), time(hour))


def span(first, last=0):
    return str(days_ago(first)), str(days_ago(last))


def times(workspace, series):
    return [when.to_pydatetime() for when in workspace.readings(series)["time"]]


def test_a_first_fetch_stores_every_series_of_the_stations_as_one_revision(workspace, cli):
    done = cli("fetch", "--json")
    assert (done.status, done.err, done.json["revision"]) == (0, "", 1)
    first = {"id": "ZZ001", "source": "dbhydro", "from": span(30)[0], "to": str(TODAY), "new": 41, "changed": 0}
    assert done.json["series"][0].items() >= (first | {"error": None}).items()
    assert [series["new"] for series in done.json["series"]] == [41, 41, 41, 21]
    assert flows_of(workspace, "S99")[:20] == [91] * 20
    assert workspace.history()[0].loads[0].file == "DBHYDRO ZZ001 {} to {}".format(*span(30))
    assert list((workspace.path / "data/downloads").iterdir()) == []


def test_the_catalogue_tells_a_series_from_its_daily_maximum(workspace, service):
    keys = {"frequency": "DA", "statisticType": "MAX"}
    service.series["ZZ009"] = Served("S99_H", "STG", "ft NAVD88", every(24, days_ago(5), days_ago(4), 3), keys)
    set_sources(workspace, dbhydro(service, series=["ZZ001", "ZZ009", "ZZ003"])).fetch()
    assert {one.id: (one.unit, one.frequency, one.statistic, one.datums) for one in workspace.series()} == {
        "ZZ001": ("ft", "BK", "INST", ["NGVD29"]),
        "ZZ003": ("rpm", "BK", "INST", []),
        "ZZ009": ("ft", "DA", "MAX", ["NAVD88"]),
    }


@pytest.mark.parametrize(
    ("station", "source", "entry", "datum", "value"),
    [
        ("NGVD29", None, {}, "NGVD29", 2),
        ("NAVD88", None, {}, "NAVD88", 0.5),
        ("NGVD29", "NAVD88", {}, "NAVD88", 0.5),
        ("NAVD88", None, {"datumAware": "N", "units": "ft NGVD29"}, "NGVD29", 2),
        ("NAVD88", "NAVD88", {"datumAware": "N", "units": "ft NGVD29"}, "NGVD29", 2),
        ("NGVD29", None, {"datumAware": "N", "timeseriesDesc": "Headwater"}, "NAVD88", 2),
    ],
)
def test_every_request_names_a_datum_and_each_stage_keeps_it(workspace, service, station, source, entry, datum, value):
    service.series["ZZ001"].keys = entry
    set_sources(write_station(workspace.path, **S99, datum=station), dbhydro(service, datum=source)).fetch()
    assert {request.datum for request in service.requests[1:]} <= {"NGVD29", "NAVD88"}
    assert set(workspace.readings("ZZ001")[["datum", "value"]].itertuples(index=False)) == {(datum, value)}


def test_a_stage_stays_in_the_datum_for_which_its_entry_has_an_offset(workspace, service):
    write_station(workspace.path, **S99 | {"headwater": [{"series": "ZZ001", "datum_offsets": {"NAVD88": 1.5}}]})
    workspace.load(frame("ZZ001", [(str(days_ago(40)), 0.5)]), datum="NAVD88")
    set_sources(workspace, dbhydro(service)).fetch()
    assert set(workspace.readings("ZZ001")["datum"]) == {"NAVD88"}


@pytest.mark.parametrize(
    ("units", "words"),
    [("ft", "does not say which datum"), ("ft NAVD88", 'describes it as "S99_H - Telemetry (ft NGVD')],
)
def test_an_unconverted_stage_whose_datum_is_in_doubt_needs_a_source_that_lists_it(
    workspace, service, cli, units, words
):
    service.series["ZZ001"].keys = {"datumAware": "N", "units": units}
    set_sources(workspace, to_ask := dbhydro(service, datum="NAVD88"))
    assert words in errors(cli("fetch", "--json"))["ZZ001"]
    service.requests.clear()
    set_sources(workspace, to_ask, dbhydro(service, series=["ZZ001"], datum="NGVD29")).fetch()
    assert set(workspace.readings("ZZ001")[["datum", "value"]].itertuples(index=False)) == {("NGVD29", 2)}
    assert len(service.asked("catalogue")) == 1


def test_times_go_from_eastern_standard_time_to_the_workspaces_clock(workspace, service):
    service.series = s99("2024-07-01", "2024-07-02")
    set_sources(workspace, dbhydro(service), more="utc_offset_hours = 0").fetch(end="2024-07-31")
    assert (times(workspace, "ZZ001")[0], times(workspace, "00904")[0]) == (
        datetime(2024, 7, 1, 5),
        datetime(2024, 7, 1),
    )


@pytest.mark.parametrize("offset", [-8, -5, -4, 0])
def test_an_ended_series_is_whole_on_any_clock_and_no_day_outside_it_is_asked_for(workspace, service, offset):
    readings = every(1, "2021-03-01", "2021-03-05 23:00", 2)
    service.series = {"ZZ001": Served("S99_H", "STG", "ft NAVD88", readings, {"status": "I"})}
    set_sources(workspace, dbhydro(service, series=["ZZ001"]), more=f"utc_offset_hours = {offset}").fetch()
    assert (len(times(workspace, "ZZ001")), service.asked("ZZ001")) == (120, [("2021-03-01", "2021-03-05")])


def test_a_first_fetch_goes_a_year_at_a_time_through_the_years_that_the_series_has(workspace, service):
    service.series = s99("2019-12-30", "2022-03-01")
    service.series["ZZ001"].keys = {"status": "I"}
    set_sources(workspace, dbhydro(service, series=["ZZ001"], **{"from": date(2020, 1, 1)})).fetch()
    years = [("2020-01-01", "2020-12-31"), ("2021-01-01", "2021-12-31"), ("2022-01-01", "2022-03-01")]
    assert service.asked("ZZ001") == years
    assert times(workspace, "ZZ001") == list(every(12, "2020-01-01", "2022-03-01", 2))


def test_a_later_fetch_asks_only_for_the_last_days_and_leaves_no_revision_if_nothing_is_new(workspace, service, cli):
    workspace.fetch()
    service.requests.clear()
    assert cli("fetch").out.endswith("Nothing new was fetched.\n")
    assert (service.asked("ZZ001"), len(workspace.history())) == ([span(13)], 1)


def test_provisional_readings_give_way_to_approved_ones_even_if_review_deleted_the_first(workspace, service):
    served = service.series["ZZ001"].readings
    served |= every(12, days_ago(20), days_ago(10), 2.5, "P")
    workspace.fetch()
    served |= every(12, days_ago(20), days_ago(9), 2)
    del served[at(20)]
    service.requests.clear()
    (series, *_) = workspace.fetch().series
    assert (service.asked("ZZ001"), series.new, series.changed, series.removed) == ([span(21)], 2, 20, 1)
    assert set(workspace.readings("ZZ001")[["value", "quality"]].itertuples(index=False)) == {(2, "A")}


def test_an_old_provisional_reading_costs_one_request_and_not_every_year_since(workspace, service):
    service.series["ZZ001"].readings |= every(240, "2020-06-01", days_ago(40), 2) | {datetime(2020, 6, 12): (9, "P")}
    workspace.fetch()
    service.requests.clear()
    workspace.fetch()
    assert service.asked("ZZ001") == [("2020-06-11", "2020-06-21"), span(13)]


@pytest.mark.parametrize("meanwhile", ["nothing", "the note is lost", "the source is edited"])
def test_days_that_a_fetch_of_chosen_dates_passed_over_are_fetched_later(workspace, service, meanwhile):
    assert counts(workspace.fetch(start=days_ago(26), end=days_ago(25)))["ZZ001"] == (4, 0)
    assert counts(workspace.fetch(start=days_ago(11)))["ZZ001"] == (3, 0)
    if meanwhile == "the note is lost":
        (workspace.path / "data/fetched.json").unlink()
    set_sources(workspace, dbhydro(service, missing=[-7999] if meanwhile == "the source is edited" else None))
    report = workspace.fetch()
    assert counts(report)["ZZ001"] == (34, 0)
    assert ["has new settings" in warning for warning in report.warnings] == [True] * (
        meanwhile == "the source is edited"
    )
    service.requests.clear()
    workspace.fetch()
    assert service.asked("ZZ001") == [span(13)]


def test_readings_that_were_loaded_by_hand_are_not_fetched_again(workspace, service):
    workspace.load(steady("ZZ001", 2, start=days_ago(28), end=days_ago(15), every="12h"), datum="NGVD29")
    workspace.fetch()
    assert (service.asked("ZZ001"), len(times(workspace, "ZZ001"))) == ([span(30, 29), span(18)], 41)


@pytest.mark.parametrize("mishap", ["revert", "note deleted", "note damaged"])
def test_a_fetch_after_a_revert_or_the_loss_of_its_note_leaves_the_record_whole(workspace, mishap):
    workspace.fetch()
    note = workspace.path / "data/fetched.json"
    {"revert": lambda: workspace.revert(1), "note deleted": note.unlink, "note damaged": lambda: note.write_text("[1")}[
        mishap
    ]()
    assert counts(workspace.fetch())["ZZ001"] == (41 * (mishap == "revert"), 0)
    assert flows_of(workspace, "S99")[:20] == [91] * 20


@pytest.mark.parametrize("empty", [Reply(zipped([])), Reply(b""), Reply(status=204, length=False)])
def test_an_empty_reply_removes_nothing_even_from_a_source_that_replaces(workspace, service, empty):
    service.series["ZZ001"].readings |= every(12, days_ago(20), days_ago(10), 2, "P")
    set_sources(workspace, dbhydro(service, replace=True)).fetch()
    service.misbehave = lambda request, _: request.subject != "catalogue" and empty
    assert (workspace.fetch(start=days_ago(30)).revision, len(times(workspace, "ZZ001"))) == (None, 41)


def test_a_dry_run_counts_and_writes_nothing(workspace, cli):
    done = cli("fetch", "--dry-run")
    assert done.out.splitlines()[1].split() == [
        "ZZ001",
        "dbhydro",
        *span(30),
        "41",
        "0",
        "0",
        "S99_H",
        "STG",
        "BK",
        "INST",
    ]
    assert (done.err, done.out.splitlines()[-1]) == ("", "Dry run: nothing was stored.")
    assert not (workspace.path / "data").exists()


def test_naming_a_station_fetches_only_its_series_by_key_or_by_name(workspace, service):
    write_station(workspace.path, file="B", station="B", headwater="S99_H", tailwater=None, units=S99["units"])
    set_sources(workspace, dbhydro(service, series=list(service.series)))
    assert counts(workspace.fetch("B")).keys() == {"ZZ001", "ZZ003"}
    with pytest.raises(PumpflowError, match="There is no station C"):
        workspace.fetch("C")


def test_an_unknown_dbkey_is_an_error_but_a_loaded_series_that_looks_like_one_is_not(workspace, cli):
    write_station(workspace.path, **S99 | {"tailwater": "ZZ404", "units": [{"name": "1", "speed": "PUMP1"}]})
    workspace.load(frame("PUMP1", [(days_ago(3), 0)]))
    done = cli("fetch", "--json")
    assert (done.status, errors(done).keys(), done.json["revision"]) == (1, {"ZZ404"}, 2)
    assert "DBHYDRO ZZ404: The catalogue has no such DBKEY" in done.err


def test_a_series_that_no_source_has_is_warned_of(workspace, cli):
    write_station(workspace.path, **S99 | {"tailwater": "S99_TAIL"})
    done = cli("fetch")
    assert (done.status, "No source gave readings of S99_TAIL" in done.err) == (0, True)


def test_a_year_that_cannot_be_read_holds_back_no_other_and_is_asked_for_until_it_can(workspace, service, cli):
    service.series["ZZ001"].readings |= every(12, "2020-06-01", "2020-06-02", 2) | {datetime(2022, 1, 1): (3, "A")}
    bad = zipped(['"ZZ001","S99_H","S99-H",STG,2022-01-01 00:00:00,three, , ,A'])
    service.misbehave = lambda request, _: request[:2] == ("ZZ001", "2021-06-01") and Reply(bad)
    done = cli("fetch", "--json")
    assert "DBHYDRO ZZ001 2021-06-01 to 2022-05-31, line 2" in errors(done)["ZZ001"]
    assert (done.status, len(errors(done)), len(times(workspace, "ZZ001"))) == (1, 1, 44)
    service.misbehave = lambda *_: None
    assert counts(workspace.fetch())["ZZ001"] == (1, 0)


@pytest.mark.long
def test_a_killed_fetch_stores_nothing_and_the_next_goes_on_from_there(workspace, service, cli):
    service.series["ZZ001"].readings |= every(240, days_ago(4 * 365 - 100), days_ago(40), 2)
    reached, killed = threading.Event(), threading.Event()

    def hang(request, _):
        if len(service.asked("ZZ001")) == 3:
            reached.set()
            killed.wait(300)

    service.misbehave = hang
    with subprocess.Popen([sys.executable, "-m", "pumpflow", "-w", workspace.path, "fetch"]) as process:
        assert reached.wait(300)
        process.kill()
    killed.set()
    years, service.misbehave = service.asked("ZZ001"), lambda *_: None
    service.requests.clear()
    assert workspace.history() == []
    assert "Fetching DBHYDRO ZZ001 in 4 parts. 2 of them are here" in cli("fetch").err
    assert (service.asked("ZZ001")[0], len(service.asked("ZZ001"))) == (years[2], 2)
    assert (times(workspace, "ZZ001"), len(workspace.history())) == (sorted(service.series["ZZ001"].readings), 1)


def test_a_download_that_a_killed_fetch_left_never_undoes_a_later_load(workspace, service):
    dates = {"start": days_ago(30), "end": days_ago(20)}
    killed_before_storing(workspace, **dates)
    service.series["ZZ001"].readings[at(25)] = (2.25, "A")
    workspace.load(frame("ZZ001", [(at(25), 2.25, "", "A")]), datum="NGVD29")
    assert counts(workspace.fetch(**dates))["ZZ001"] == (21, 0)


def test_a_download_that_was_made_before_its_days_were_over_is_not_reused(workspace, service):
    dates = {"start": days_ago(30), "end": days_ago(5)}
    killed_before_storing(workspace, **dates)
    for file in (workspace.path / "data/downloads").iterdir():
        os.utime(file, (at(5, 12).timestamp(),) * 2)
    service.series["ZZ001"].readings[at(5, 23)] = (2, "A")
    assert counts(workspace.fetch(**dates))["ZZ001"] == (42, 0)


def test_a_false_start_gives_way_however_long_the_pump_had_stood(workspace, service):
    speeds = service.series["ZZ003"].readings = {at(800): (0, "A"), at(20): (1000, "P"), at(10): (0, "P")}
    workspace.fetch()
    assert workspace.readings("ZZ003")["value"].tolist() == [0, 1000, 0]
    del speeds[at(20)]
    speeds[at(10)] = (0, "A")
    workspace.fetch()
    assert workspace.readings("ZZ003")["value"].tolist() == [0, 0]


def test_an_empty_year_between_readings_is_told_and_asked_for_once_more(workspace, service):
    for series in ("ZZ001", "ZZ002"):
        service.series[series].readings |= every(240, "2023-01-01", days_ago(40), 2)
    whole = sorted(service.series["ZZ001"].readings)
    service.series["ZZ002"].readings = {t: v for t, v in service.series["ZZ002"].readings.items() if t.year != 2024}
    service.misbehave = lambda request, _: request[:2] == ("ZZ001", "2024-01-01") and Reply(b"")
    assert [line[:58] for line in workspace.fetch().attention] == [
        f"DBHYDRO {series} had no readings for 2024-01-01 to 2024-12-31" for series in ("ZZ001", "ZZ002")
    ]
    service.misbehave = lambda *_: None
    assert (workspace.fetch().attention, times(workspace, "ZZ001")) == ([], whole)
    service.requests.clear()
    workspace.fetch()
    assert service.asked("ZZ002") == [span(13)]
    workspace.load(
        frame("ZZ002", [(f"2024-06-0{day}", 4, "", quality) for day, quality in enumerate("APA", 1)]), datum="NGVD29"
    )
    assert workspace.fetch().attention == []


def test_days_that_the_source_publishes_late_are_fetched_though_a_file_gave_a_later_reading(workspace, service):
    workspace.fetch()
    workspace.load(frame("ZZ001", [(at(1), 2)]), datum="NGVD29")
    workspace.fetch()
    service.series["ZZ001"].readings |= every(12, days_ago(9), days_ago(7), 2)
    assert counts(workspace.fetch())["ZZ001"] == (5, 0)


def test_a_longer_recheck_finds_what_was_filled_in_behind_the_newest_reading(workspace, service):
    workspace.fetch()
    service.series["ZZ001"].readings[at(19, 6)] = (2, "A")
    assert counts(workspace.fetch())["ZZ001"] == (0, 0)
    assert counts(set_sources(workspace, dbhydro(service, recheck_days=10)).fetch())["ZZ001"] == (1, 0)


def test_the_days_of_a_reverted_fetch_are_fetched_again_though_later_ones_stand(workspace):
    for first, last in ((30, 25), (24, 20), (19, 0)):
        workspace.fetch(start=days_ago(first), end=days_ago(last))
    workspace.revert(2)
    assert counts(workspace.fetch())["ZZ001"] == (10, 0)


def test_the_years_since_a_series_fell_silent_become_one_request(workspace, service):
    service.series["ZZ001"].readings = every(12, days_ago(1500), days_ago(1490), 2)
    workspace.fetch()
    service.requests.clear()
    workspace.fetch()
    assert service.asked("ZZ001") == [span(1493)]


def test_a_row_with_no_time_is_left_out_and_a_code_can_be_explained(workspace, service, cli):
    rows = [f'"ZZ001","S99_H","S99-H",STG,{cells}, ,A' for cells in (f"{at(20)},2, ", " , ,M", f"{at(19)},9,<")]
    service.misbehave = lambda request, _: request.subject == "ZZ001" and Reply(zipped(rows))
    set_sources(workspace, dbhydro(service, codes=["<=missing"]))
    done = cli("fetch")
    assert (done.status, done.err) == (0, "Warning: DBHYDRO ZZ001: left out 1 row with no time.\n")
    assert workspace.readings("ZZ001")["value"].isna().tolist() == [False, True]


def test_with_no_source_nothing_is_contacted(workspace, cli):
    set_sources(workspace)
    for words in (["fetch"], ["find", "S13"]):
        done = cli(*words)
        assert (done.status, "[[sources]]" in done.err) == (2, True)


def test_find_lists_the_series_that_have_every_word_with_exact_names_first(workspace, service, cli):
    service.series["AA001"] = Served("S991_H", "STG", "ft NAVD88")
    assert [entry.id for entry in workspace.find("s-99 stg")] == ["ZZ001", "ZZ002", "AA001"]
    row = ["00904", "S99_P", "FLOW", "cfs", "DA", "MEAN", "TELE", *span(30, 10)]
    assert cli("find", "S99", "flow").out.splitlines()[1].split() == row
    assert (cli("find", "S13", "--json").json, cli("find", " ").status) == ([], 2)


SQL = 'kind = "sql"\nfrom = 2020-01-01\nurl_env = "DB"\nquery = "SELECT * FROM t WHERE ts >= :start AND ts < :end"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('kind = "ftp"', "sources[1]: kind must be 'dbhydro' or 'sql'"),
        ('kind = "dbhydro"\nseries = [4279]', "sources[1].series: must be names in quotes"),
        ('kind = "dbhydro"\nseries = ["S13_H1"]', "S13_H1 is not a DBKEY"),
        ('kind = "dbhydro"\nfrom = "1992"', "sources[1].from: must be a date"),
        ('kind = "dbhydro"\nseris = ["ZZ001"]', "unknown key sources[1].seris. Did you mean series?"),
        ('kind = "dbhydro"\npause_seconds = 0', "at least 1 for the public service"),
        ('kind = "dbhydro"\nurl = "http://me:hunter2@127.0.0.1/"', "must not hold a user or a password"),
        ('kind = "dbhydro"\nurl = "127.0.0.1:8123"', "must be an address like"),
        (SQL.replace("DB", "postgresql://me:hunter2@127.0.0.1/db"), "must be the name of an environment variable"),
        (SQL + 'url = "postgresql://me:hunter2@127.0.0.1/db"', "never kept in a file"),
        (SQL.replace(":end", ":end::date"), "sources[1].query: lacks :end"),
        (SQL.replace("from = 2020-01-01", ""), "sources[1].from is missing"),
        (SQL + 'timezone = "Florida"', 'sources[1].timezone: "Florida" is not a time zone'),
        (SQL + 'layout = "scada"', 'There is no layout "scada"'),
        (f"{SQL}[[sources]]\n{SQL}", "only one sql source may leave out series"),
        (f'{SQL}series = "A"\n[[sources]]\n{SQL}series = ["A"]', "two sources list the series A"),
    ],
)
def test_a_mistake_in_a_source_is_named_and_no_password_is_repeated(workspace, cli, text, words):
    (workspace.path / "config/pumpflow.toml").write_text(f"[[sources]]\n{text}\n")
    done = cli("check")
    assert (done.status > 0, words in done.out + done.err, "hunter2" in done.out + done.err) == (True, True, False), (
        done
    )


def test_a_series_that_only_a_group_names_is_fetched_unless_stations_are_named(workspace, service):
    service.series["ZZ009"] = Served("S99_S", "FLOW", "cfs", every(6, days_ago(25), days_ago(23), 30))
    with (workspace.path / "config/pumpflow.toml").open("a") as settings:
        settings.write('\n[groups.G]\nadd = ["S99", { series = "ZZ009" }]\n')
    assert "ZZ009" not in [one.id for one in workspace.fetch("S99").series]
    workspace.fetch()
    assert workspace.daily("G", start=days_ago(25), end=days_ago(25))["flow_cfs"].tolist() == pytest.approx([121])
