"""`fetch` from real PostgreSQL and MariaDB servers, and from SQLite."""

import gc
import re
import socket
import sqlite3
import threading
import traceback
from contextlib import closing
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from building import flows_of, frame, steady, stored, write_station
from mariadb_server import running_mariadb
from postgres import ESCAPED_PASSWORD, PASSWORD, running_postgres
from sources_kit import counts, days_ago, dbhydro, errors, set_sources
from stand_in import S99

from pumpflow import PumpflowError
from pumpflow.commands.fetch.fetch import FetchOptions, open_fetch
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.schemas.errors import TransientSourceError
from pumpflow.schemas.status import ESTIMATED
from pumpflow.sources import database

pytestmark = pytest.mark.xdist_group("postgres")

WITHIN = "WHERE ts >= :start AND ts < :end"
QUERY = f"SELECT tag AS series, ts AS time, val AS value, quality FROM history {WITHIN}"
TABLE = "CREATE TABLE history (tag text, ts timestamp, val real, quality text)"


@pytest.fixture(scope="module")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture
def pg(postgres, monkeypatch):
    postgres.execute(f"DROP TABLE IF EXISTS history; {TABLE}")
    monkeypatch.setenv("SCADA_DB", postgres.url)
    return postgres


@pytest.fixture(scope="module")
def mariadb():
    with running_mariadb() as server:
        yield server


@pytest.fixture
def maria(mariadb, monkeypatch):
    mariadb.execute(f"DROP TABLE IF EXISTS history; {TABLE.replace('timestamp', 'datetime')}")
    monkeypatch.setenv("SCADA_DB", mariadb.url)
    return mariadb


@pytest.fixture
def lite(tmp_path, monkeypatch):
    def execute(statement):
        with closing(sqlite3.connect(tmp_path / "scada.db", isolation_level=None)) as connection:
            return connection.execute(statement).fetchall()

    execute(TABLE)
    monkeypatch.setenv("SCADA_DB", f"sqlite:///{tmp_path / 'scada.db'}")
    return SimpleNamespace(execute=execute)


@pytest.fixture(params=["pg", "maria", "lite"])
def db(request):
    return request.getfixturevalue(request.param)


def sql(**keys):
    return {"kind": "sql", "from": date(2021, 1, 1), "url_env": "SCADA_DB", "query": QUERY} | keys


@pytest.fixture
def workspace(tmp_path):
    return set_sources(write_station(tmp_path), sql())


def insert(db, *rows):
    cells = (", ".join("NULL" if cell is None else f"'{cell}'" for cell in (*row, "Good")[:4]) for row in rows)
    db.execute(f"INSERT INTO history VALUES ({'), ('.join(cells)})")


def pumping(db, **span):
    levels = {"HW": 2, "TW": 4, "N1": 1000, "ANOTHER_PLANT": 7}
    insert(db, *((tag, time, value) for tag, value in levels.items() for time in steady(tag, 0, **span)["time"]))


def test_the_series_that_stations_name_are_stored_and_no_others(db, workspace, cli):
    pumping(db)
    done = cli("fetch", "--json")
    assert [(one["id"], one["source"], one["from"], one["new"]) for one in done.json["series"]] == [
        (name, "sql", "2021-01-01", 41) for name in ("HW", "TW", "N1")
    ]
    assert (flows_of(workspace)[:10], len(workspace.series()), done.json["warnings"]) == ([91] * 10, 3, [])


def test_a_later_fetch_starts_a_few_days_before_each_series_last_reading(db, workspace):
    pumping(db, start=days_ago(20), end=days_ago(10))
    workspace.fetch()
    db.execute("UPDATE history SET val = 2.1 WHERE tag = 'HW'")
    insert(db, ("TW", f"{days_ago(2)} 06:00:00", None, "Bad"))
    report = workspace.fetch()
    assert (report.series[0].from_, counts(report)) == (days_ago(13), {"HW": (0, 13), "TW": (1, 0), "N1": (0, 0)})
    assert (list(stored(workspace, "HW").values())[-1], list(stored(workspace, "TW").values())[-1]) == (2.1, None)


def test_a_new_stations_series_are_fetched_from_the_start_and_a_files_series_is_not_asked_for_again(
    db, workspace, monkeypatch
):
    pumping(db, start=days_ago(20), end=days_ago(10))
    write_station(workspace.path, archive="Q").load(steady("Q", 91, every="D"))
    workspace.fetch()
    write_station(workspace.path, file="B", station="B", headwater="ANOTHER_PLANT")
    assert counts(workspace.fetch()) == {"ANOTHER_PLANT": (41, 0), "TW": (0, 0), "N1": (0, 0), "HW": (0, 0)}
    real, asked = database.Database.download, []
    monkeypatch.setattr(database.Database, "download", lambda *given: asked.append(given[1:3]) or real(*given))
    workspace.fetch()
    assert asked == [(days_ago(14), days_ago(-1))]  # with a day to spare on each side


def test_a_tag_that_the_database_lacks_is_told_at_once_and_gets_its_past_when_it_appears(lite, workspace):
    pumping(lite)
    lite.execute("UPDATE history SET tag = 'tw' WHERE tag = 'TW'")
    insert(lite, (None, "2021-03-01 00:00", 5))
    left, absent = workspace.fetch().warnings
    assert (left.partition(": ")[2], absent[:31]) == (
        "tw was left, since it is not in the case of TW.",
        "No source gave readings of TW, ",
    )
    lite.execute("UPDATE history SET tag = 'TW' WHERE tag = 'tw'")
    assert counts(workspace.fetch())["TW"] == (41, 0)


def test_a_unit_for_a_name_that_nothing_has_is_refused(lite, workspace, cli):
    pumping(lite)
    insert(lite, ("HW", "2022-03-01 00:00", 2))
    set_sources(workspace, sql(unit={"TW_": "m"}))
    assert ('there is no column or series "TW_"' in cli("fetch").err, workspace.series()) == (True, [])
    assert set_sources(workspace, sql(unit={"TW": "m"})).fetch().errors() == []


def test_a_repeated_hour_that_was_sorted_by_its_clock_is_estimated(lite, workspace):
    insert(
        lite, *(("HW", f"2021-11-07 {time}:00", 2) for time in ["00:30", "01:00", "01:00", "01:30", "01:30", "02:00"])
    )
    report = set_sources(workspace, sql(timezone="America/New_York", series="HW")).fetch()
    assert "have the query select their zone" in report.warnings[0]
    statuses = View.of(workspace.path).snapshot.series("HW").table(ALWAYS, FOREVER)["status"].to_pylist()
    assert [bool(status & ESTIMATED) for status in statuses] == [False, True, True, True, True, False]


def test_local_times_are_converted_and_both_passes_of_the_repeated_hour_are_kept(db, workspace):
    clock = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    insert(db, *(("HW", f"2021-11-07 {time}:00", number) for number, time in enumerate(clock)))
    set_sources(workspace, sql(timezone="America/New_York")).fetch()
    hours = ["11-06 23:30", "11-07 00:00", "11-07 00:30", "11-07 01:00", "11-07 01:30", "11-07 02:00"]
    assert stored(workspace, "HW") == dict(zip(hours, range(6), strict=True))


def test_the_chosen_days_are_whole_whichever_way_sqlite_writes_midnight(lite, workspace):
    times = ["2021-02-28 23:59", "2021-03-01", "2021-03-01T12:00:00", "2021-03-01 23:59:00.000", "2021-03-02 00:00"]
    insert(lite, *(("HW", time, 2) for time in times))
    workspace.fetch(start="2021-03-01", end="2021-03-01")
    assert list(stored(workspace, "HW")) == ["03-01 00:00", "03-01 12:00", "03-01 23:59"]


def test_a_column_with_a_zone_is_bounded_on_the_workspaces_clock_and_not_the_servers(pg, workspace):
    pg.execute("ALTER TABLE history ALTER ts TYPE timestamptz")
    insert(pg, *(("HW", f"2021-03-{time}Z", 2) for time in ("01 04:59", "01 05:00", "02 04:59", "02 05:00")))
    workspace.fetch(start="2021-03-01", end="2021-03-01")
    assert list(stored(workspace, "HW")) == ["03-01 00:00", "03-01 23:59"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"query": f"SELECT ts AS time, val AS value FROM history {WITHIN}", "series": "HW"}, 1),
        ({"query": f"SELECT ts AS time, val AS level FROM history {WITHIN}", "columns": {"level": "HW"}}, 1),
        ({"columns": {"FL01_LT": "HW", "FL02_LT": "TW"}, "unit": "m", "datum": "NGVD29"}, 1 / 0.3048),
        ({"columns": {"FL01_LT": "HW"}, "missing": [1]}, None),
    ],
)
def test_the_options_of_a_load_say_how_to_read_the_rows(lite, workspace, keys, expected):
    insert(lite, ("FL01_LT", "2021-03-01 06:00", 1))
    set_sources(workspace, sql(**keys)).fetch()
    assert stored(workspace, "HW") == pytest.approx({"03-01 06:00": expected})


def test_sql_servers_datetimeoffset_keeps_its_zone_where_an_old_driver_gives_it_as_text(lite, workspace):
    insert(lite, ("HW", "2021-07-01 12:00:00.0000000 -04:00", 2))
    workspace.fetch()
    assert stored(workspace, "HW") == {"07-01 11:00": 2}


def test_times_that_are_counted_in_seconds_are_bounded_in_seconds(lite, workspace):
    lite.execute("INSERT INTO history VALUES ('HW', 1614574799, 1, ''), ('HW', 1614574800, 2, '')")  # 05:00 UTC
    set_sources(workspace, sql(time_format="unix")).fetch(start="2021-03-01", end="2021-03-01")
    assert stored(workspace, "HW") == {"03-01 00:00": 2}


def test_a_bad_value_is_named_with_its_row_and_the_key_that_settles_it(lite, workspace, cli):
    insert(lite, ("HW", "2021-03-01 00:00", 2), ("HW", "2021-03-01 06:00", "dry"))
    done = cli("fetch")
    assert done.status == 1
    assert 'SCADA_DB 2021-01-01 to 2021-12-31, row 2: "dry"' in done.err
    assert re.search(r"missing = .* under \[\[sources]].* codes = .* under \[\[sources]]", done.err)
    workspace.load(steady("HW", 2, start=days_ago(2), end=days_ago(2)))
    assert counts(set_sources(workspace, sql(missing="dry")).fetch()) == {"HW": (2, 0)}


def test_a_query_cannot_write(db, workspace, cli):
    pumping(db)
    deleting = f"DELETE FROM history {WITHIN} RETURNING tag AS series, ts AS time, val AS value"
    if "postgresql" in getattr(db, "url", ""):  # a cursor takes only a SELECT, but that can call anything
        db.execute("CREATE OR REPLACE FUNCTION wipe() RETURNS int AS 'DELETE FROM history; SELECT 1' LANGUAGE sql")
        deleting = f"{QUERY} AND wipe() = 1"
    set_sources(workspace, sql(query=deleting))
    done = cli("fetch")
    assert (done.status, bool(re.search("(?i)read.?only", done.err))) == (1, True)
    assert db.execute("SELECT count(*) FROM history") == [(164,)]


def at_utc(maria, *times):
    """Make the times a TIMESTAMP, and give HW the readings 0, 1 and so on."""
    maria.execute("ALTER TABLE history MODIFY ts timestamp")
    insert(maria, *(("HW", f"2021-{time}", number) for number, time in enumerate(times)))


@pytest.mark.parametrize("zone", [None, "EST", "UTC", "UTC+5:30", "UTC-3:30", "America/New_York", "Asia/Tokyo"])
def test_a_mysql_timestamp_is_an_instant_whatever_the_zones_of_the_server_and_the_source(maria, workspace, zone):
    at_utc(
        maria, "03-01 04:59", "03-01 05:00", "07-01 12:00", "11-07 06:30", "11-07 05:30", "11-08 04:59", "11-08 05:00"
    )
    set_sources(workspace, sql(timezone=zone)).fetch(start="2021-03-01", end="2021-11-07")
    expected = {"03-01 00:00": 1, "07-01 07:00": 2, "11-07 00:30": 4, "11-07 01:30": 3, "11-07 23:59": 5}
    assert stored(workspace, "HW") == expected


def test_a_mysql_timestamp_is_right_under_a_zone_in_the_url_or_the_columns_name(maria, workspace, monkeypatch):
    at_utc(maria, "07-01 12:00")
    monkeypatch.setenv("SCADA_DB", f"{maria.url}?init_command=SET time_zone = '-08:00'")
    set_sources(workspace, sql(query=QUERY.replace("AS time", "AS time_utc"))).fetch()
    assert stored(workspace, "HW") == {"07-01 07:00": 0}


@pytest.mark.parametrize(("zone", "time"), [(None, "12:00"), ("UTC", "07:00"), ("America/New_York", "11:00")])
def test_a_mysql_datetime_is_on_the_sources_clock_even_beside_a_timestamp(maria, workspace, zone, time):
    insert(maria, ("HW", "2021-07-01 12:00", 2))
    maria.execute("ALTER TABLE history ADD written timestamp DEFAULT '2021-08-01 00:00'")
    set_sources(workspace, sql(timezone=zone, query=QUERY.replace("quality", "written AS revision_date"))).fetch()
    assert stored(workspace, "HW") == {f"07-01 {time}": 2}


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("time", ["FROM_UNIXTIME(UNIX_TIMESTAMP(ts))", "DATE_FORMAT(ts, '%Y-%m-%d %H:%i')"])
def test_times_that_mysql_makes_on_the_sessions_clock_need_a_fixed_zone(maria, workspace, cli, time, zone):
    at_utc(maria, "07-01 12:00")
    query = QUERY.replace("ts AS", f"{time} AS")
    set_sources(workspace, sql(query=query, timezone=zone))
    assert ('like timezone = "EST"' in cli("fetch").err, workspace.series()) == (True, [])
    set_sources(workspace, sql(query=query, timezone="EST")).fetch()
    assert stored(workspace, "HW") == {"07-01 07:00": 0}


@pytest.mark.parametrize(
    ("server", "kind", "value"),
    [("maria", "bit(1)", "val"), ("maria", "bit(1)", "COALESCE(val)"), ("pg", "bit(1)", "val"), ("pg", "bool", "val")],
)
def test_a_bit_is_a_status(request, workspace, server, kind, value):
    db, b = request.getfixturevalue(server), "b" * (kind != "bool")
    db.execute(f"ALTER TABLE history DROP val, ADD val {kind}")
    rows = f"('N1', '2021-03-01 00:00', {b}'1'), ('N1', '2021-03-01 06:00', {b}'0'), ('N1', '2021-03-01 12:00', NULL)"
    db.execute(f"INSERT INTO history (tag, ts, val) VALUES {rows}")
    set_sources(workspace, sql(query=QUERY.replace("val AS", f"{value} AS"))).fetch()
    assert stored(workspace, "N1") == {"03-01 00:00": 1, "03-01 06:00": 0, "03-01 12:00": None}


def failure(workspace, **keys):
    """Return the message of a source's error, and whether a run would try again."""
    with open_fetch(View.of(set_sources(workspace, sql(**keys)).path), FetchOptions()) as fetch:
        (error,) = fetch.download()
    return str(error), isinstance(error, TransientSourceError)


def all_queries_end():
    for thread in threading.enumerate():
        if thread.name == "query":
            thread.join(30)
            assert not thread.is_alive()


ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n WHERE :start < :end"


@pytest.mark.parametrize(
    ("server", "query"),
    [
        ("lite", ENDLESS.format("max(i)")),
        ("lite", ENDLESS.format("i")),
        ("maria", f"{QUERY} AND SLEEP(600) = 0"),
        ("maria", "SELECT seq FROM seq_1_to_1000000000 WHERE :start < :end"),
        ("pg", f"{QUERY} AND pg_sleep(600) IS NULL"),
    ],
)
def test_a_slow_query_is_given_up_and_stopped(request, workspace, server, query):
    insert(request.getfixturevalue(server), ("HW", "2021-03-01 00:00", 2))
    message, is_retried = failure(workspace, query=query, timeout_seconds=1)
    assert ("took longer than 1 s. Raise timeout_seconds" in message, is_retried) == (True, False), message
    all_queries_end()


@pytest.mark.parametrize("scheme", ["postgresql", "mysql+pymysql"])
def test_a_server_that_never_answers_is_given_up_and_a_closed_port_is_tried_again(workspace, monkeypatch, scheme):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("SCADA_DB", f"{scheme}://scada:word@127.0.0.1:{silent.getsockname()[1]}/scada")
        message, is_retried = failure(workspace, timeout_seconds=0.2)
    assert ("did not answer in 0.2 s" in message, is_retried) == (True, True)
    message, is_retried = failure(workspace)
    assert ("SCADA_DB failed" in message, is_retried) == (True, True)
    all_queries_end()


def test_a_misspelt_column_is_not_tried_again(db, workspace):
    message, is_retried = failure(workspace, query=QUERY.replace("val AS", "vale AS"))
    assert ("vale" in message, is_retried) == (True, False)


@pytest.mark.parametrize("server", ["pg", "maria"])
@pytest.mark.parametrize("password", [f":{ESCAPED_PASSWORD}x", ""])
def test_a_wrong_password_is_not_tried_again(request, workspace, monkeypatch, server, password):
    monkeypatch.setenv("SCADA_DB", request.getfixturevalue(server).url.replace(f":{ESCAPED_PASSWORD}", password))
    message, is_retried = failure(workspace)
    assert ("SCADA_DB refused" in message, "s3cr" in message, is_retried) == (True, False, False)


def test_a_locked_sqlite_file_is_tried_again(lite, workspace, tmp_path, monkeypatch):
    monkeypatch.setenv("SCADA_DB", f"sqlite:///{tmp_path / 'scada.db'}?timeout=0")
    with closing(sqlite3.connect(tmp_path / "scada.db")) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        assert failure(workspace)[1]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_mariadb_that_is_killed_amid_the_rows_is_tried_again(maria, workspace, monkeypatch):
    real = database.text_column
    monkeypatch.setattr(database, "ROWS_AT_A_TIME", 100)
    monkeypatch.setattr(database, "text_column", lambda texts: maria.kill() or real(texts))
    message, is_retried = failure(workspace, query="SELECT seq FROM seq_1_to_1000000000 WHERE :start < :end")
    maria.start()
    gc.collect()  # PyMySQL's finalizers fail on a lost connection, and would warn in some later test
    assert ("2013" in message, is_retried) == (True, True), message


def test_rows_are_streamed_and_a_server_that_is_killed_amid_them_loses_nothing(pg, workspace, cli, monkeypatch):
    pumping(pg)
    pumping(pg, start="2022-03-01", end="2022-03-11")
    real, batches = database.text_column, []

    def column(texts):
        batches.append(len(texts))
        if len(batches) == 4 * 3:  # four columns of the second year's first hundred rows
            pg.kill()
        return real(texts)

    monkeypatch.setattr(database, "ROWS_AT_A_TIME", 100)
    monkeypatch.setattr(database, "text_column", column)
    done = cli("fetch", "--json")
    pg.start()
    assert (done.status, batches[::4], done.json["series"][0]["new"]) == (1, [100, 64, 100], 41)
    assert errors(done)["HW"].startswith("SCADA_DB 2022-01-01 to 2022-12-31: The database in SCADA_DB failed")
    assert counts(workspace.fetch()) == dict.fromkeys(("HW", "TW", "N1"), (41, 0))


@pytest.mark.parametrize(
    ("url", "query", "words"),
    [
        ("{url}", QUERY, None),
        ("{url}", QUERY.replace("history", "histry"), 'relation "histry" does not exist'),
        ("postgresql://scada:{escaped}x@127.0.0.1:{port}/postgres", QUERY, "password authentication failed"),
        ("postgresql://scada@127.0.0.1:{port}/{escaped}?password={escaped}", QUERY, 'database "***" does not exist'),
        ("postgresql://scada:{password}@127.0.0.1:{port}/postgres", QUERY, "write @ as %40"),
        ("postgres://scada:{escaped}@127.0.0.1:{port}/postgres", QUERY, None),
        ("postgresql://scada:s3cr@127.0.0.1?t/word@127.0.0.1:{port}/postgres", QUERY, "write @ as %40"),
        ("postgresql+psycopg2://scada:{escaped}@127.0.0.1:{port}/postgres", QUERY, "needs a driver"),
        ("host=127.0.0.1 password={password}", QUERY, "does not hold a URL"),
        ("", QUERY, "SCADA_DB is not set"),
        ("sqlite:///absent.db", QUERY, "names the file absent.db, which is not there"),
    ],
)
def test_the_password_reaches_no_message_and_no_file(pg, workspace, cli, monkeypatch, url, query, words):
    pumping(pg)
    monkeypatch.setenv("SCADA_DB", url.format(url=pg.url, port=pg.port, password=PASSWORD, escaped=ESCAPED_PASSWORD))
    set_sources(workspace, sql(query=query))
    done = cli("fetch", "--json", "--to", "2021-12-31")
    assert (done.status, (words or "") in done.err) == (int(bool(words)), True), done.err
    try:
        told = repr(workspace.fetch(end="2021-12-31"))
    except PumpflowError as error:
        told = "".join(traceback.format_exception(error))
    files = [path.read_bytes() for path in workspace.path.rglob("*") if path.is_file()]
    written = b"".join(files).decode("latin-1") + done.out + done.err + told
    assert ("s3cr" in written, "t/word" in written, (workspace.path / "absent.db").exists()) == (False, False, False)


def test_a_query_takes_what_dbhydro_does_not_have_in_the_same_revision(lite, tmp_path, service):
    workspace = write_station(tmp_path, **S99 | {"units": [{"name": "1", "speed": "PUMP1"}]})
    insert(lite, ("PUMP1", days_ago(30), 1000), ("PUMP1", f"{days_ago(25)} 00:00", 0), ("ZZ001", days_ago(29), 99))
    report = set_sources(workspace, sql(), dbhydro(service)).fetch()
    assert [(one.id, one.source, one.new) for one in report.series][-2:] == [
        ("00904", "dbhydro", 21),
        ("PUMP1", "sql", 2),
    ]
    assert (report.revision, flows_of(workspace, "S99")[:5]) == (1, [91] * 5)


@pytest.mark.parametrize("replace", [False, True])
def test_the_days_that_one_series_needs_leave_anothers_readings_alone(lite, workspace, replace):
    pumping(lite, start=days_ago(40), end=days_ago(1))
    lite.execute(f"DELETE FROM history WHERE tag = 'N1' AND ts > '{days_ago(35)}'")  # the pump has stood since
    set_sources(workspace, sql(replace=replace)).fetch()
    workspace.load(frame("HW", [(f"{days_ago(20)} 06:00", 2.5), (f"{days_ago(20)} 07:00", 2.5)]))
    report = workspace.fetch()
    assert (report.revision, report.warnings, list(stored(workspace, "HW").values()).count(2.5)) == (None, [], 2)


def test_a_first_fetch_fills_both_sides_of_a_file_and_leaves_its_days(lite, workspace):
    pumping(lite)
    workspace.load(steady("HW", 2.5, start="2021-03-04", end="2021-03-07", every="36h"))
    set_sources(workspace, sql(replace=True, recheck_days=0)).fetch()
    values = stored(workspace, "HW")
    assert [values.get(f"03-{day} 00:00") for day in ("03", "04", "05", "08")] == [2, 2.5, None, 2]


def test_the_rest_of_a_day_that_was_fetched_in_part_is_not_passed_over(lite, workspace):
    times = list(steady("HW", 2, start=days_ago(20), end=days_ago(2), every="h")["time"])
    insert(lite, *(("HW", time, 2) for time in times[:123]))  # up to 02:00 on the sixth day
    set_sources(workspace, sql(series="HW")).fetch()
    insert(lite, *(("HW", time, 2) for time in times[123:]))
    workspace.fetch(start=days_ago(14))
    assert counts(workspace.fetch()) == {"HW": (21, 0)}


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 5), ("America/New_York", 1), ("America/Denver", -1)])
def test_a_source_on_another_clock_leaves_no_hole_beside_a_file(lite, workspace, zone, hours):
    own = steady("HW", 2, start="2021-07-01 12:00", end="2021-07-20", every="h")
    insert(lite, *(("HW", time + timedelta(hours=hours), 2) for time in own["time"]))
    workspace.load(own[own["time"].between("2021-07-05", "2021-07-08 23:00")])
    set_sources(workspace, sql(series="HW", timezone=zone)).fetch()
    assert list(workspace.readings("HW")["time"]) == list(own["time"])


@pytest.mark.parametrize("keys", [{}, {"timezone": "America/New_York"}, {"timezone": "UTC"}])
@pytest.mark.parametrize(("zone", "hours"), [("Z", 5), ("-08:00", -3)])
def test_times_that_carry_their_zone_lose_no_hour_between_two_requests(lite, workspace, keys, zone, hours):
    own = steady("HW", 2, start="2021-12-29", end="2022-01-03", every="h")["time"]
    insert(lite, *(("HW", (time + timedelta(hours=hours)).isoformat() + zone, 2) for time in own))
    set_sources(workspace, sql(series="HW", **keys)).fetch()
    assert list(workspace.readings("HW")["time"]) == list(own)


@pytest.mark.parametrize("zone", ["America/Chicago", "UTC"])
def test_a_source_on_another_clock_changes_nothing_before_its_first_day(lite, workspace, zone):
    insert(lite, *(("HW", time, 2) for time in steady("HW", 2, "2020-12-29", "2021-01-03", every="h")["time"]))
    workspace.load(steady("HW", 2.5, start="2020-12-29", end="2020-12-31 23:00", every="h"))
    set_sources(workspace, sql(series="HW", timezone=zone)).fetch()
    values = stored(workspace, "HW")
    assert ({values[time] for time in values if time.startswith("12")}, values["01-01 00:00"]) == ({2.5}, 2)


def test_new_settings_change_no_old_reading_where_two_years_meet(lite, workspace):
    pumping(lite, start="2021-12-25", end="2022-01-10")
    set_sources(workspace, sql(series="HW")).fetch()
    set_sources(workspace, sql(series="HW", query=QUERY.replace("val AS", "val + 1 AS"))).fetch()
    assert {time[:5] for time, value in stored(workspace, "HW").items() if value == 3} == {
        f"01-{day:02}" for day in range(7, 11)
    }


def test_a_listed_series_that_comes_only_from_files_does_not_lengthen_every_query(lite, workspace):
    workspace.load(steady("N1", 1000))
    set_sources(workspace, sql(series="N1")).fetch()
    assert workspace.fetch().series[0].from_ == days_ago(3)
