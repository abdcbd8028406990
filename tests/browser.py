"""Opens a report in headless Chromium, and tells what a reader would see."""

import os
import shutil
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_opened = ExitStack()


@dataclass
class Seen:
    errors: list[str] = field(default_factory=list)  # on the console, or uncaught
    requests: list[str] = field(default_factory=list)  # for anything but the file itself
    links: list[str] = field(default_factory=list)  # to anywhere but the page itself
    plots: int = 0  # charts in which at least one trace was drawn
    text: str = ""  # visible text, that of the charts included


def open_report(path: Path, screenshot: Path | None = None) -> Seen:
    with _browser().new_context(viewport={"width": 1000, "height": 900}, offline=True) as context:
        page = context.new_page()
        seen = _visit(page, path.resolve().as_uri())
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
    return seen


def print_report(path: Path) -> list[tuple[bool, float]]:
    """For each figure as laid out for paper: whether a page may not break inside it, and its height in mm."""
    with _browser().new_context(viewport={"width": 680, "height": 900}, offline=True) as context:
        page = context.new_page()
        _visit(page, path.resolve().as_uri())
        page.emulate_media(media="print")
        return page.locator("figure").evaluate_all(
            "all => all.map(one => [getComputedStyle(one).breakInside == 'avoid', one.scrollHeight * 25.4 / 96])"
        )


@contextmanager
def visiting(address: str):
    """A page on a small screen, far from the workspace's zone. It must log no error, and ask no other server."""
    with _browser().new_context(viewport={"width": 1280, "height": 720}, timezone_id="Asia/Tokyo") as context:
        page, seen = context.new_page(), Seen()

        def visit(address):
            page.origin, _, page.token = address.partition("/?")

        page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
        page.on("pageerror", lambda error: seen.errors.append(str(error)))
        context.on("request", lambda one: one.url.startswith(f"{page.origin}/") or seen.requests.append(one.url))
        page.seen, page.visit = seen, visit
        page.open = lambda path: page.goto(f"{page.origin}{path}{'&' if '?' in path else '?'}{page.token}")
        visit(address)
        yield page
    assert (seen.errors, seen.requests) == ([], [])


def downloaded(page, control) -> tuple[str, bytes]:
    """Choose a control, and return the name and the contents of the file that the browser saves."""
    with page.expect_download() as download:
        control.click()
    return download.value.suggested_filename, Path(download.value.path()).read_bytes()


def close_browser() -> None:
    _opened.close()
    _browser.cache_clear()


@cache
def _browser():
    """One for the tests of the xdist group `browser`. Each report gets a context of its own, which shares nothing."""
    executable = _chromium()
    from playwright.sync_api import sync_playwright

    playwright = _opened.enter_context(sync_playwright())
    return _opened.enter_context(playwright.chromium.launch(executable_path=executable, args=OFFLINE))


def _chromium() -> str:
    if found := next(filter(None, map(shutil.which, NAMES)), None):
        return found
    reason = f"no Chromium on PATH (looked for {', '.join(NAMES)})"
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must open the reports")
    pytest.skip(reason)


def _visit(page, address: str) -> Seen:
    seen = Seen()
    page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    page.on("request", lambda request: request.url != address and seen.requests.append(request.url))
    page.goto(address)
    if not seen.errors:
        page.wait_for_selector("body[data-drawn]", state="attached")
    targets = page.locator("a").evaluate_all("all => all.map(a => a.href.baseVal ?? a.getAttribute('href'))")
    seen.links = [target for target in targets if target and not target.startswith("#")]
    seen.plots = page.locator(".chart:has(.cartesianlayer .trace path)").count()
    seen.text = page.inner_text("body")
    return seen
