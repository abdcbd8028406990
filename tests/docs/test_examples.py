"""Every example in the docs is run, and must print what its page shows."""

import logging
import shutil

import pytest
from examples import NOT_RUN, count_examples, follow, matches, unchecked
from pages import PAGES, page
from stand_in import s99, standing_in

from pumpflow import Workspace
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox, station_update
from pumpflow.commands.run.run import conclude
from pumpflow.commands.run.station_update import prepare
from pumpflow.flows import launch

pytestmark = pytest.mark.xdist_group("docs")

OWN_STATION, OWN_STUDY = "docs/guides/own-station.md", "docs/reference/study.md"
ANY_FILE, FETCH = "docs/guides/load-any-file.md", "docs/guides/fetch.md"
WHOLE_RECORD = "docs/guides/whole-record.md"
IN_THE_DEMO = [
    name
    for name in PAGES
    if count_examples(page(name)) and name not in ("README.md", OWN_STATION, OWN_STUDY, ANY_FILE, FETCH, WHOLE_RECORD)
]


def run_without_prefect(root, dask_address=None):
    """Do the steps of the nightly flow in order. Prefect's server is slow to start, and tests/flows covers it."""
    files = inbox.take_in(launch.checked_view(root))
    view = View.of(root.resolve())
    stations = [
        station_update.outcome_if_unchanged(view, name)
        or station_update.write_files(view, name, prepare(view.of_station(name), name))
        for name in view.stations.names()
    ]
    return conclude(view, files, stations)


@pytest.fixture(scope="module")
def readme_folder(tmp_path_factory):
    """Return a folder where the README was followed, which leaves the demo that the other pages start from."""
    folder = tmp_path_factory.mktemp("readme")
    with pytest.MonkeyPatch.context() as patch:
        _as_a_reader_in(folder, patch)
        follow(page("README.md"))
    return folder


@pytest.fixture
def reader(tmp_path, monkeypatch):
    _as_a_reader_in(tmp_path, monkeypatch)


def _as_a_reader_in(folder, patch):
    patch.chdir(folder)
    patch.delenv("PUMPFLOW_WORKSPACE", raising=False)
    patch.setattr(launch, "run_now", run_without_prefect)
    patch.setattr(logging.getLogger("pumpflow"), "handlers", [])


def test_the_readme_leads_to_the_demos_reports(readme_folder):
    assert (readme_folder / "pumpflow-demo/out/index.html").exists()


def test_the_readme_explains_a_day_that_pumps(readme_folder):
    (date,) = [line.split()[-1] for line in page("README.md").splitlines() if " explain S13 " in line]
    assert Workspace(readme_folder / "pumpflow-demo").explain("S13", date).flow_cfs > 0


def test_your_own_station_goes_from_an_empty_folder_to_a_reload(reader, tmp_path):
    follow(page(OWN_STATION))
    assert (tmp_path / "out/reloads/reload_4.zip").exists()


def test_a_rating_is_developed_with_no_workspace(reader, tmp_path):
    follow(page(OWN_STUDY))
    assert (tmp_path / "P1-rating.html").exists()


@pytest.mark.parametrize("name", [ANY_FILE, WHOLE_RECORD])
def test_a_guide_that_starts_from_an_empty_workspace_prints_what_it_shows(name, reader, tmp_path):
    Workspace(tmp_path).init()
    assert follow(page(name)) > 0


def test_the_guide_to_fetching_prints_what_it_shows_with_a_stand_in(reader, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "config/stations").mkdir(parents=True)
    with standing_in() as service:
        service.series, kind = s99("2024-01-01", "2024-01-31"), 'kind = "dbhydro"\n'
        assert page(FETCH).count(kind) == page(FETCH).count('"dbhydro"') == 1  # so the real service is never called
        assert follow(page(FETCH).replace(kind, f'{kind}url = "{service.url}"\npause_seconds = 0\n')) > 0


def test_no_other_page_sets_up_a_source():
    assert [name for name in PAGES if name != FETCH and 'kind = "dbhydro"' in page(name)] == []


@pytest.mark.parametrize("name", IN_THE_DEMO)
def test_a_page_that_starts_from_the_demo_prints_what_it_shows(name, readme_folder, reader, tmp_path):
    shutil.copytree(readme_folder / "pumpflow-demo", tmp_path, dirs_exist_ok=True)
    assert follow(page(name)) > 0


@pytest.mark.parametrize("name", PAGES)
def test_every_example_shows_its_output(name):
    assert unchecked(page(name)) == []


@pytest.mark.parametrize(
    "text",
    [
        "```console\n$ pumpflow series\n$ pumpflow check\nP1: nothing to report\n```\n",
        "```console\n$ pumpflow series\n...\nid ...\n[exit status 2]\n```\n",
        "```console\npumpflow series\n```\n",
        "```sh\npumpflow series\n```\n",
        "```\npumpflow series\n```\n",
        "Type this:\n\n    pumpflow series\n",
        "```python\nprint(1)\n```\n",
        "```pycon\n>>> x = 1\n```\n",
    ],
)
def test_an_example_with_nothing_to_compare_is_noticed(text):
    assert len(unchecked(text)) == 1


def test_a_block_that_says_why_it_is_not_run_is_allowed():
    assert unchecked(f"```sh\n{NOT_RUN}this needs systemd.\nsystemctl start pumpflow\n```\n") == []


@pytest.mark.parametrize(
    ("shown", "is_match"),
    [("a 1\nb\nc\n", True), ("...\nb\n...\n", True), ("a ...\n...\n", True), ("a 1\nb\n", False), ("a\n...\n", False)],
)
def test_only_what_is_marked_as_cut_may_be_left_out(shown, is_match):
    assert matches(shown, "a 1\nb\nc\n") is is_match


@pytest.mark.parametrize("text", ["```console\n$ pumpflow init .\nDone.\n```\n", "```pycon\n>>> 1 + 1\n3\n```\n"])
def test_a_wrong_output_is_noticed(text, reader):
    with pytest.raises(AssertionError):
        follow(text)
