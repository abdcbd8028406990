"""What the routes say of a change, and of users' own text, with no browser."""

import pytest
from adoption_kit import proposing

from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.schemas.errors import InputError
from pumpflow.web.routes import QUESTIONS, Site
from pumpflow.web.screens import fleet, history, impact  # noqa: F401
from pumpflow.web.transfers import Downloads, Uploads


@pytest.fixture
def site(tmp_path):
    root = proposing(tmp_path).path.resolve()
    yield (site := Site(WorkspaceFolder(root, root), False, Uploads(root), Downloads()))
    site.downloads.discard_all()


def test_the_preview_of_an_acknowledgement_refuses_an_unknown_item(site):
    with pytest.raises(InputError, match="There is no item nope"):
        fleet.acknowledge_route(site, id="nope", dry_run=True, reason="Seen")


def test_a_repeated_reload_says_that_nothing_more_is_stored(site):
    asked = {"station": "EX", "force": True, "reason": "Again"}
    first = impact.reload_route(site, dry_run=False, **asked)
    tried, again = (impact.reload_route(site, dry_run=dry_run, **asked) for dry_run in (True, False))
    assert tried["stores_nothing"]
    assert (again["revision"], "stored already" in again["done"]) == (first["revision"], True)


def test_a_reason_is_shown_as_it_was_typed(site):
    impact.reload_route(site, station="EX", dry_run=False, reason="see ‹start=›")
    assert "see ‹start=›" in QUESTIONS["history"].call(site)["html"]
