"""The items that are about no one station: the sources, the inbox, and the files under `out/`."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from pumpflow.commands.fetch.problems import EMPTY_REPLY, FAILED_FETCH, FetchProblem, read_problems
from pumpflow.commands.load.options import check_rules
from pumpflow.commands.record.view import View
from pumpflow.commands.run.out_files import STALE_FOLDER, stale_files
from pumpflow.commands.status.vitals import command
from pumpflow.formats import inbox
from pumpflow.formats import input_files as paths
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, time_text, to_date
from pumpflow.plumbing.files import files_under
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.errors import InputError

SET_ASIDE, STALE_OUTPUT = "set_aside", "stale_output"
_SOURCES = "sources"


def about_the_workspace(view: View) -> Iterator[Concern]:
    """None of these is a part of the record, so the past has none."""
    if not view.is_past:
        yield from _about_rules(view)
        problems = read_problems(view) if view.settings.sources else []
        yield from _about_failed_fetches([problem for problem in problems if problem.kind == FAILED_FETCH])
        yield from _about_doubtful_fetches(view, [problem for problem in problems if problem.kind != FAILED_FETCH])
        yield from _about_set_aside(view)
        yield from _about_stale_files(view)


def _about_rules(view: View) -> Iterator[Concern]:
    """A mistake in a layout, an inbox rule or a source stops every fetch and run before it begins."""
    try:
        check_rules(view)
    except InputError as error:
        yield Concern(SETTINGS_FILE, "config", " ".join(str(error).splitlines()), command("check"), "", (str(error),))


def _about_failed_fetches(failures: list[FetchProblem]) -> Iterator[Concern]:
    """A service that is down fails hundreds of series, which is one item."""
    if not failures:
        return
    failures = sorted(failures, key=lambda failure: -failure.since_ms)
    names, newest = list(dict.fromkeys(failure.series for failure in failures if failure.series)), failures[0]
    began = time_text(failures[-1].since_ms // 60_000 * 60_000)
    what = f"{listed(names, 5) or 'The sources'} could not be fetched, first at {began}."
    ends = {"--from": newest.first_day, "--to": newest.last_day}
    dates = [word for flag, day in ends.items() if ALWAYS < day < FOREVER for word in (flag, to_date(day))]
    facts = tuple(sorted(f"{failure.series} {failure.since_ms}" for failure in failures))
    message = " ".join([what, *newest.message.splitlines()])
    yield Concern(_SOURCES, FAILED_FETCH, message, command("fetch", *dates), "", facts)


def _about_doubtful_fetches(view: View, problems: list[FetchProblem]) -> Iterator[Concern]:
    alike = defaultdict(list)
    for problem in problems:
        series = (view.snapshot.series(key) for key in view.snapshot.matches(problem.series))
        start, stop = problem.first_day * DAY_MS, (problem.last_day + 1) * DAY_MS
        if problem.kind != EMPTY_REPLY or not any(one.read(start, stop) for one in series):
            alike[problem.kind, problem.message].append(problem)
    for (kind, message), own in alike.items():
        facts = tuple(f"{problem.series} {problem.first_day} {problem.since_ms}" for problem in own)
        yield Concern(_SOURCES, kind, message, command("history", own[0].series), message, facts)


def _about_set_aside(view: View) -> Iterator[Concern]:
    for path in inbox.set_aside(view.inbox):
        with suppress(FileNotFoundError):  # someone has just dealt with it
            shown, written = path.relative_to(view.root).as_posix(), str(path.stat().st_mtime_ns)
            message = f"Set aside by an earlier run, and still not loaded: {shown}. If you load it by hand, delete it."
            yield Concern(
                f"inbox/{inbox.FAILED}", SET_ASIDE, message, command("load", shown, "--dry-run"), shown, (written,)
            )


def _about_stale_files(view: View) -> Iterator[Concern]:
    by_station = defaultdict(list)
    for file, entry in stale_files(view).items():
        by_station[entry.station].append(file)
    for station, files in by_station.items():
        now = view.stations.owners.get(station)
        why = f"its files are now those of {now}" if now else "there is no such station"
        message = (
            f"No run updates {' or '.join(files)}, written for {station}, because {why}. A run sets such a file aside, "
            "unless it is open or has been edited. Then move it yourself."
        )
        yield Concern(STALE_FOLDER, STALE_OUTPUT, message, command("run"), station, tuple(files))
    stamps = {}
    for path in files_under(view.root / STALE_FOLDER, paths.is_hidden):
        with suppress(FileNotFoundError):
            stamps[path.relative_to(view.root).as_posix()] = path.stat().st_mtime_ns
    if stamps:
        message = (
            f"The files of a renamed or removed station were set aside: {listed(list(stamps))}. "
            "See that no program still looks for them in out/, and then delete them."
        )
        facts = tuple(f"{file} {written}" for file, written in stamps.items())
        yield Concern(STALE_FOLDER, STALE_OUTPUT, message, command("stations"), "", facts)
