"""What a fetch leaves unsettled stays in `status`."""

import pytest
from building import frame, write_station
from sources_kit import days_ago, dbhydro, set_sources
from stand_in import Reply, every

from pumpflow.commands.fetch.fetch import FetchOptions, open_fetch
from pumpflow.commands.record.view import View
from pumpflow.commands.run.run import conclude


def items(workspace):
    return {item.kind: item for row in workspace.status() if row.station == "sources" for item in row.attention}


def fail(service, *series):
    service.misbehave = lambda request, _: request.subject in series and Reply(status=404)


def test_a_failed_fetch_stays_until_one_of_the_same_series_and_days_succeeds(workspace, service, cli):
    write_station(
        workspace.path,
        file="B",
        station="B",
        headwater="ZZ001",
        tailwater=None,
        units=[{"name": "1", "speed": "ZZ003"}],
    )
    workspace.fetch()
    fail(service, "ZZ002")
    assert (cli("fetch", "--dry-run").status, items(workspace)) == (1, {})
    assert cli("fetch").status == 1
    (item,) = items(workspace).values()
    assert (item.kind, item.command, "answered 404" in item.message) == ("failed_fetch", "pumpflow fetch", True)
    fail(service)
    for words in (["--dry-run"], ["B"], ["--to", str(days_ago(20))]):
        assert (cli("fetch", *words).status, items(workspace)) == (0, {"failed_fetch": item})
    workspace.fetch("S99")
    assert items(workspace) == {}


def test_an_acknowledged_failure_comes_back_only_when_it_spreads_or_recurs(workspace, service, cli):
    for failing, is_news in [
        (["ZZ002"], True),
        (["ZZ002"], False),
        (["ZZ001", "ZZ002"], True),
        ([], False),
        (["ZZ002"], True),
    ]:
        fail(service, *failing)
        cli("fetch")
        found = items(workspace)
        assert bool(found) == is_news
        if is_news:
            workspace.acknowledge(found["failed_fetch"].id, reason="Known")


def test_a_runs_failed_fetch_is_told_once_by_that_run_and_stays(workspace, service):
    fail(service, "ZZ002")
    with open_fetch(View.of(workspace.path), FetchOptions(), unattended=True) as fetch:
        fetch.download()
        fetched = fetch.store()
    report = conclude(View.of(workspace.path), [], [], fetched=fetched)
    assert ["answered 404" in "".join(lines) for lines in (report.failures, report.attention)] == [True, False]
    assert list(items(workspace)) == ["failed_fetch"]


def test_an_unexpected_error_is_noted_without_its_text(workspace):
    with pytest.raises(RuntimeError), open_fetch(View.of(workspace.path), FetchOptions()):
        raise RuntimeError("postgresql://scada:s3cret@127.0.0.1/history")
    assert items(workspace)["failed_fetch"].message.endswith("Unexpected RuntimeError.")
    assert "s3cret" not in (workspace.path / "data/fetch_problems.json").read_text()
    workspace.fetch()
    assert items(workspace) == {}


def test_an_empty_year_stays_until_it_has_readings(workspace, service):
    service.series["ZZ002"].readings |= every(240, "2023-01-01", days_ago(40), 2)
    service.misbehave = lambda request, _: request[:2] == ("ZZ002", "2024-01-01") and Reply(b"")
    for _ in range(2):
        workspace.fetch()
        assert "2024-01-01 to 2024-12-31" in items(workspace)["empty_reply"].message
    workspace.load(frame("ZZ002", [("2024-06-01", 2)]), datum="NGVD29")
    assert items(workspace) == {}


def test_new_settings_of_a_source_stay_until_its_days_are_read_again(workspace, service):
    workspace.fetch()
    set_sources(workspace, dbhydro(service, missing=[-7999]))
    for _ in range(2):
        workspace.fetch()
        assert list(items(workspace)) == ["source_changed"]
    workspace.fetch(start=days_ago(30))
    assert items(workspace) == {}
