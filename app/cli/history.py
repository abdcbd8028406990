"""`pumpflow history`"""

import argparse
from pathlib import PureWindowsPath

from pumpflow.cli.output import print_json, print_table
from pumpflow.jobs.context import Context
from pumpflow.jobs.history import Entry, history
from pumpflow.schemas.wording import count, listed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(args: argparse.Namespace) -> int:
    entries = history(Context(args.workspace))
    if args.json:
        print_json(entries)
    elif not entries:
        print("The record has no revision yet.")
    else:
        rows = ([e.revision, e.time[:16].replace("T", " "), e.user, e.kind, _status(e), _what(e)] for e in entries)
        print_table([">revision", "time (UTC)", "user", "kind", "status", "what"], rows)
    return 0


def _status(entry: Entry) -> str:
    if entry.reverted_by:
        return f"reverted by {entry.reverted_by}"
    if entry.reload and (days := entry.reload["differing_days"]):
        return f"differing on {count(len(days), 'day')}"
    return entry.status or ""


def _what(entry: Entry) -> str:
    if reload := entry.reload:
        verdict = f"verdict {reload['verdict']}{', forced' * reload['forced']}"
        days = f"{count(reload['days'], 'day')} from {reload['from']} to {reload['to']}"
        return f"{reload['station']}, set {reload['rating_set']}, {days}, {verdict}: {reload['reason']}"
    if (loss := entry.loss) and not entry.reverts:
        return f"gave up revision {listed([str(each) for each in loss['revisions']])} as lost: {loss['reason']}"
    if entry.reverts:
        return f"undid revision {entry.reverts}"
    series = [each for load in entry.loads for each in load["series"]]
    counts = ", ".join(f"{sum(each[kind] for each in series):,} {kind}" for kind in ("new", "changed", "removed"))
    # A Windows path splits at both kinds of slash, and the store may have been written on either system.
    return f"{listed([PureWindowsPath(load['file']).name for load in entry.loads], 3)}: {counts}"
