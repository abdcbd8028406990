"""`pumpflow verify`"""

import argparse

from pumpflow.cli.output import print_json
from pumpflow.jobs.context import Context
from pumpflow.schemas.wording import count
from pumpflow.store.upkeep import damaged_results, verify


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(args: argparse.Namespace) -> int:
    store = Context(args.workspace).store
    survey, results = verify(store), damaged_results(store)
    damaged = [
        {"file": path, "problem": "damaged" if path.exists() else "missing", "holds": use}
        for path, use in survey.faults.items()
    ]
    files = survey.revisions + len(survey.objects)
    if args.json:
        counts = {"ok": not damaged, "revisions": survey.revisions, "files": files}
        print_json(counts | {"damaged": damaged, "damaged_cache": results})
        return 1 if damaged else 0
    for path in results:
        print(f"{path} is damaged, but is only a cached result. It will be computed again.")
    for each in damaged:
        print(f"{each['file']} is {each['problem']} ({each['holds']}).")
    verdict = f"{len(damaged):,} must be restored from a backup" if damaged else "The record is whole"
    print(f"Checked {count(files, 'file')} of {count(survey.revisions, 'revision')}. {verdict}.")
    return 1 if damaged else 0
