import pytest
from building import archive, frame, steady_record, steady_workspace, write_station

from pumpflow.store import query as store_query


def test_sql_views(tmp_path, cli):
    write_station(tmp_path, archive="Q").load(steady_record(), archive(), frame("HW", [("2021-03-01", 0, "M", "A")]))

    def rows(query):
        return [list(row.values()) for row in cli("sql", query, "--json").json]

    assert rows("FROM readings WHERE value IS NULL") == [["HW", "2021-03-01T00:00:00", None, "M", "A"]]
    assert rows("SELECT count(*), sum(1) FROM readings") == [[133, 133]]
    assert rows("SELECT 1 AS a, 2 AS a") == [[1, 2]]
    assert rows(";SELECT 'é;';; -- done") == [["é;"]]
    assert rows("SELECT n FROM range(3) AS numbers(n) ORDER BY n DESC;") == [[2], [1], [0]]
    assert rows("SELECT rating_set, count(flow_cfs), round(avg(flow_cfs)) FROM daily_flows GROUP BY 1 ORDER BY 1") == [
        ["new", 9, 111],
        ["old", 9, 91],
    ]
    assert rows("SELECT station, sum(flow_cfs) FROM archive_flows GROUP BY 1") == [["EX", 910]]
    assert rows("SELECT load, revision FROM reading_sources JOIN loads USING (load) WHERE code = 'M'") == [[3, 1]]


def test_sql_on_an_empty_workspace(cli):
    cli("init", ".")
    assert cli("sql", "SELECT count(*) AS n FROM readings, daily_flows, loads", "--json").json == [{"n": 0}]


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


def test_the_views_can_be_listed_and_described(workspace):
    views = [
        "approved_flows",
        "archive_flows",
        "corrected_readings",
        "corrections",
        "daily_flows",
        "loads",
        "reading_sources",
        "readings",
    ]
    assert workspace.sql("SHOW TABLES")["name"].tolist() == views
    assert workspace.sql("DESCRIBE readings")["column_name"].tolist() == ["series", "time", "value", "code", "quality"]


@pytest.mark.parametrize("ending", ["", ";", " -- by set"])
def test_a_pivot_gives_its_rows(workspace, ending):
    rows = workspace.sql(f"PIVOT daily_flows ON rating_set USING round(avg(flow_cfs)) GROUP BY station{ending}")
    assert rows.to_dict("records") == [{"station": "EX", "new": 111, "old": 91}]


@pytest.mark.parametrize(
    "query",
    [
        "COPY (SELECT 1) TO 'made.csv'",
        "COPY (PIVOT daily_flows ON rating_set USING avg(flow_cfs)) TO 'made.csv'",
        "PIVOT daily_flows ON rating_set USING avg(flow_cfs); COPY (SELECT 1) TO 'made.csv'",
        "WITH made AS (COPY (SELECT 1) TO 'made.csv') SELECT 1",
        "DELETE FROM readings",
    ],
)
def test_nothing_but_a_query_is_run(workspace, cli, query):
    assert cli("sql", query).status == 2
    assert not (workspace.path / "made.csv").exists()


def test_a_view_whose_name_is_computed_is_refused_and_not_taken_for_empty(workspace, cli):
    refused = cli("sql", "SELECT count(*) FROM query_table('daily' || '_flows')")
    assert (refused.status, "Write the name of the view itself" in refused.err) == (2, True)


# Each series has 41 readings.
@pytest.mark.parametrize(
    ("query", "rows", "read"),
    [
        ("FROM readings WHERE series = 'HW'", 41, "HW"),
        ("FROM Readings AS r WHERE value > 0 AND 'HW' = R.Series", 41, "HW"),
        ("FROM reading_sources WHERE series IN ('HW', 'TW', 'it''s')", 82, "HW,TW"),
        ("FROM corrected_readings WHERE series LIKE 'N_' OR series = 'TW'", 82, "N1,TW"),
        ("FROM readings WHERE series = 'hw'", 0, ""),
        ("FROM readings a JOIN readings b USING (time) WHERE a.series = 'HW' AND b.series = 'TW'", 41, "HW,TW"),
        ("FROM readings WHERE series = 'HW' AND time IN (SELECT time FROM readings WHERE series = 'N1')", 41, "HW,N1"),
        ("FROM readings WHERE series = 'HW' OR value = 4", 82, "HW,N1,TW"),
        ("FROM readings WHERE NOT series = 'HW'", 82, "HW,N1,TW"),
        ("FROM readings WHERE series NOT IN ('HW')", 82, "HW,N1,TW"),
        ("FROM readings WHERE series NOT LIKE 'H%'", 82, "HW,N1,TW"),
        ("FROM readings WHERE series ILIKE 'h%'", 41, "HW,N1,TW"),
        ("FROM readings WHERE series = 'hw' COLLATE NOCASE", 41, "HW,N1,TW"),
        ("FROM readings WHERE series IN ('HW', upper('tw'))", 82, "HW,N1,TW"),
        ("FROM readings a JOIN readings b USING (time) WHERE a.series = 'HW'", 123, "HW,N1,TW"),
        ("FROM readings WHERE series = 'HW' AND value < (SELECT avg(value) FROM readings)", 41, "HW,N1,TW"),
        ("WITH every AS (SELECT 'HW' AS series FROM readings) FROM every WHERE series = 'HW'", 123, "HW,N1,TW"),
        ("FROM readings AS r(name), (SELECT 'HW' AS series) WHERE series = 'HW'", 123, "HW,N1,TW"),
        ("FROM readings WHERE series = 'HW' UNION ALL FROM query_table('readings')", 164, "HW,N1,TW"),
        (
            "FROM (VALUES ('hw' COLLATE NOCASE)) t(series) JOIN readings USING (series) WHERE series = 'hw'",
            41,
            "HW,N1,TW",
        ),
        ("FROM (SELECT 2000 AS top) ASOF JOIN readings ON top >= value WHERE series = 'HW'", 0, "HW,N1,TW"),
    ],
)
def test_a_query_reads_only_the_series_that_it_can_see(three_series, monkeypatch, query, rows, read):
    opened, own, shared = set(), store_query._rows_in_own_files, store_query._rows_in_shared_files

    def in_shared_files(objects, series):
        opened.update(one.id for one in series)
        return shared(objects, series)

    monkeypatch.setattr(store_query, "_rows_in_own_files", lambda series: opened.add(series.id) or own(series))
    monkeypatch.setattr(store_query, "_rows_in_shared_files", in_shared_files)
    assert (len(three_series.sql(query)), ",".join(sorted(opened))) == (rows, read)


@pytest.fixture(scope="module")
def three_series(tmp_path_factory):
    workspace = write_station(tmp_path_factory.mktemp("three"))
    workspace.load(steady_record())
    return workspace
