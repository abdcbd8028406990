"""The reference pages list all that the product has, and all that the docs point to exists."""

import ast
import inspect
import re
from collections import Counter

import generated_pages
import pytest
from examples import BLOCK
from pages import PAGES, ROOT, page

import pumpflow
from pumpflow import Workspace
from pumpflow.commands import COMMANDS
from pumpflow.formats.config import toml_file
from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.flags import CAUSES, FLAGS
from pumpflow.schemas.result import json_fields
from pumpflow.schemas.station import Station, Unit

# `config/` is left out, because a path in it is as often one of the reader's workspace.
CODE_FOLDERS = {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"config"} | {"benchmarks", "docs", "tests"}
SHAPES = {
    shape.__name__: shape
    for result in generated_pages.results().values()
    for shape in generated_pages.shapes_in(result)
}


def test_the_station_file_page_has_a_valid_example_and_every_key():
    text = page("docs/reference/station-file.md")
    assert toml_file.parse(Station, BLOCK.search(text)["body"], "the example").name == "S99"
    keys = {
        field.alias or name for model in (Station, Unit, *FORMS.values()) for name, field in model.model_fields.items()
    } - {"inputs"}  # which a file cannot have
    assert {key for key in keys if f"`{key}`" not in text and f"[[{key}]]" not in text} == set()


def test_every_flag_of_a_flow_and_every_cause_is_described():
    manual = "".join(page(name) for name in PAGES if name not in generated_pages.PAGES)
    assert [cause for cause in CAUSES if f"`{cause}`" not in manual] == []
    assert [flag for flag in FLAGS if f"`{flag}`" not in page("docs/method.md")] == []


def test_the_python_page_has_every_method_that_is_no_command():
    methods = {name for name, _ in inspect.getmembers(Workspace, inspect.isfunction) if name[0] != "_"}
    listed = re.findall(r"^\| `(\w+)\(", page("docs/reference/python.md"), re.M)
    assert set(listed) == methods - set(COMMANDS)


@pytest.mark.parametrize("name", generated_pages.PAGES)
def test_a_generated_page_is_not_stale(name):
    assert page(name) == generated_pages.PAGES[name](), "Run tests/docs/generated_pages.py."


def test_every_class_of_a_result_can_be_imported_from_pumpflow():
    assert [name for name, shape in SHAPES.items() if getattr(pumpflow, name, None) is not shape] == []
    assert set(SHAPES) <= set(dir(pumpflow))


@pytest.mark.parametrize("name", SHAPES)
def test_every_key_of_a_result_has_a_meaning(name):
    assert generated_pages.meanings_of(SHAPES[name]).keys() == json_fields(SHAPES[name]).keys()


def test_the_readme_leads_to_every_page():
    assert [name for name in PAGES[1:] if f"]({name})" not in page("README.md")] == []


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    links = re.findall(r"\]\((?!http)([^)]*)\)", page(name))
    assert [link for link in links if not _leads_somewhere(ROOT / name, link)] == []


def _leads_somewhere(source, link):
    file, _, anchor = link.partition("#")
    target = source.parent / file if file else source
    return target.exists() and (not anchor or anchor in _anchors(page(target)))


def _anchors(text):
    """As GitHub makes them: a repeated heading gets a number."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text), re.M)
    counts = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {anchor + f"-{n}" * bool(n) for anchor, count in counts.items() for n in range(count)}


@pytest.mark.parametrize("name", PAGES)
def test_the_code_that_a_page_names_exists(name):
    words = [word for span in re.findall(r"`([^`]+)`", BLOCK.sub("", page(name))) for word in span.split()]
    paths = [
        word for word in words if re.search(r"\w\.py\b", word) or ("/" in word and word.split("/")[0] in CODE_FOLDERS)
    ]
    assert [path for path in paths if not _exists(path)] == []


def _exists(pointer):
    """A pointer is a path or a bare file name, and then perhaps `::` and a dotted name that the file defines."""
    path, _, dotted_name = pointer.partition("::")
    patterns = [path.rstrip("/")] if "/" in path else [f"{folder}/**/{path}" for folder in CODE_FOLDERS]
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    return any(not dotted_name or dotted_name in _names_in(ast.parse(page(file))) for file in files)


def _names_in(scope):
    for node in scope.body:
        if isinstance(node, ast.Assign):
            yield from map(ast.unparse, node.targets)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        if isinstance(node, ast.ClassDef):
            yield from (f"{node.name}.{name}" for name in _names_in(node))


@pytest.mark.parametrize(
    "pointer", ["kernels/gone.py", "gone.py", "kernels/days.py::gone", "engine/window.py::segments"]
)
def test_a_pointer_to_code_that_is_gone_is_noticed(pointer):
    assert not _exists(pointer)


def test_every_section_of_the_method_points_to_its_code():
    sections = page("docs/method.md").split("\n## ")[1:]
    assert [section.partition("\n")[0] for section in sections if ".py::" not in section] == []
