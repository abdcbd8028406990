"""The examples in the docs are run, and must print the lines shown under them."""

import re
import shlex
from pathlib import Path

import pytest

from pumpflow.cli.main import COMMANDS
from pumpflow.formats.config import toml_file
from pumpflow.ratings.form import FORMS
from pumpflow.schemas.flags import CAUSES, FLAGS
from pumpflow.schemas.station import Station, Unit

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:as `([^`]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def run_examples(text, cli):
    """Return how many were run."""
    ran = 0
    for file, kind, body in BLOCK.findall(text):
        if file:
            Path(file).write_text(body)
        elif kind == "python":
            exec(body, {})
            ran += 1
        elif kind in ("console", "sh"):
            for command, shown in re.findall(r"^(?:\$ )?pumpflow (.*)\n((?:(?!\$ |pumpflow ).*\n)*)", body, re.M):
                done = cli(*shlex.split(command, comments=True))
                assert done.status == 0, f"{command}: {done.err}"
                assert shown in done.out, f"{command}: {done.out}"
                ran += 1
    return ran


def test_your_own_station_works_from_an_empty_folder(cli, tmp_path):
    assert run_examples(page("docs/own-station.md"), cli) == 9
    assert (tmp_path / "out/reloads/P1_reload_3.csv").exists()


@pytest.mark.parametrize(
    "name", ["README.md", *(f"docs/{n}.md" for n in ("commands", "exports", "impact", "python", "record", "repair"))]
)
def test_the_examples_work_in_the_demo(cli, demo, tmp_path, name):
    (tmp_path / "inbox").rename(tmp_path / "downloads")
    assert run_examples(page(name), cli) >= 2


def test_the_station_file_page_has_a_valid_example_and_every_key():
    text = page("docs/station-file.md")
    assert toml_file.parse(Station, BLOCK.search(text)[3], "the example").name == "S99"
    keys = {
        field.alias or name for model in (Station, Unit, *FORMS.values()) for name, field in model.model_fields.items()
    }
    assert {key for key in keys if f"`{key}`" not in text and f"[[{key}]]" not in text} == set()


def test_every_command_flag_and_cause_is_described():
    assert [each for each in [*COMMANDS, *CAUSES] if f"`{each}" not in page("docs/commands.md")] == []
    assert [each for each in FLAGS if f"`{each}`" not in page("docs/method.md")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page(path)):
        linked = path.parent / (target or path.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", page(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
