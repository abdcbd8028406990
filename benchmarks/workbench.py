"""The workbench on the standard workload, in a real Chromium."""

import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import Browser, Response, sync_playwright
from stations import Bench, add_archive
from timing import at_most, command, race, show
from whole_commands import FORCED, PROPOSED

ZOOM_DAYS = (10_000, 3650, 365, 45, 7, 1)
ZOOM = """async ([from, days]) => {
  const to = new Date(Date.parse(from) + days * 864e5).toISOString().slice(0, 10), start = performance.now();
  const { drawn } = await (await fetch(`/api/traces?station=BENCH&width=1150&start=${from}&end=${to}`)).json();
  return [(performance.now() - start) / 1000, drawn.traces.length];
}"""


def drawing(bench: Bench) -> None:
    """The station has an archive and a proposed set, whose daily flows are cached, as they are after a `run`."""
    workspace = bench.copy("workbench")
    add_archive(workspace, ["BENCH"])
    file = workspace.path / "config/stations/BENCH.toml"
    file.write_text(f'proposed = "refitted"\n{file.read_text()}{PROPOSED}')
    forced = command(workspace.path, f"{FORCED} --set {workspace.stations()[0].in_use}")
    workspace.recompute(rating_set="refitted")
    workspace.traces("BENCH", end="1995-01-02")  # so that no kernel has to be compiled
    sizes: dict[str, int] = {}
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        visits = [(race({"forced": forced}, 2)["forced"], *_visit(browser, workspace.path, sizes)) for _ in range(5)]
    recompute, first, *zooms = map(min, zip(*visits, strict=True))
    at_most("the first drawing of the whole record against a forced recompute", first / recompute, 2)
    at_most("the slowest zoom's data against a forced recompute", max(zooms) / recompute, 0.4)
    library = sizes.pop("/static/plotly.min.js")
    at_most(f"the largest reply, that of {max(sizes, key=sizes.__getitem__)}", max(sizes.values()) / 1e6, 1, " MB")
    print(f"    Plotly's own file, which a browser fetches once, is {library / 1e6:.1f} MB")
    show({FORCED: recompute, "first drawing": first} | {f"{n} days": s for n, s in zip(ZOOM_DAYS, zooms, strict=True)})


def _visit(browser: Browser, root: Path, sizes: dict[str, int]) -> list[float]:
    """Of a server that has just started, by a browser with nothing in its cache."""
    words = [sys.executable, "-m", "pumpflow", "-w", str(root), "ui", "--no-browser", "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server, browser.new_context() as context:
        try:
            base, token = server.stdout.readline().strip().split("/?")
            page, replies = context.new_page(), list[Response]()
            page.on("response", lambda reply: replies.append(reply))
            page.goto(f"{base}/static/icon.svg")
            start = time.perf_counter()
            page.goto(f"{base}/station/BENCH?{token}", wait_until="commit")
            page.wait_for_function("() => document.querySelector('#panels[data-drawn]')")
            seconds = [time.perf_counter() - start]
            idle = partial(page.wait_for_function, "() => !document.body.hasAttribute('data-busy')")
            idle()
            seconds += [page.evaluate(ZOOM, ["1996-03-07", days])[0] for days in ZOOM_DAYS]
            for path in ("/impact/BENCH", "/", "/history", ""):
                for reply in replies[1:]:
                    name = reply.url.removeprefix(base).partition("?")[0]
                    sizes[name] = max(sizes.get(name, 0), int(reply.headers["content-length"]))
                if path:
                    page.goto(base + path)
                    page.wait_for_selector("#report h1, #table table")
            return seconds
        finally:
            server.send_signal(signal.SIGINT if sys.platform != "win32" else signal.SIGTERM)
