"""The commands. Each subject has its options, its result, its work and its text side by side.

For a command such as `export`, its module has `ExportOptions`, the function `export(folder, options)`, and
`EXPORT_OUTPUT`, which says how to print the result. Only the module of the command that is asked for is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pumpflow.commands.options import Options
    from pumpflow.commands.text import Output

# Each command's module and summary, in the order of the help.
COMMANDS = {
    "demo": ("run.run", "make a workspace of synthetic samples, and run it"),
    "init": ("upkeep", "make an empty workspace"),
    "add": ("add", "write a station's first file, with a fixed capacity for each pump"),
    "stations": ("stations", "list the stations, or import or export them as one sheet"),
    "load": ("load.load", "store readings from files"),
    "fetch": ("fetch.fetch", "store readings from DBHYDRO or a database"),
    "find": ("fetch.find", "search DBHYDRO's catalogue for a series"),
    "series": ("series", "list the stored series"),
    "check": ("check", "check the config against the record, and find suspect data"),
    "correct": ("correct.correct", "mend a series by a correction, and show what it does to the flows"),
    "corrections": ("correct.standing", "list the corrections that stand"),
    "recompute": ("recompute", "compute the daily flows that are out of date"),
    "export": ("export", "write daily, interval or breakpoint flows"),
    "totals": ("totals", "give volumes, run hours and starts by day, month or year"),
    "impact": ("impact", "compare a rating set with the archive, and give the reload verdict"),
    "uncertainty": ("uncertainty", "give each water year's volume with its interval, and what contributes"),
    "meters": ("meters", "compare the ratings with flow meters, and propose ratings that agree with them"),
    "explain": ("explain", "show where one daily value came from"),
    "adopt": ("adopt", "put a proposed rating set in use, and reload the archive if the verdict calls for it"),
    "reload": ("reload", "publish a rating set's flows in place of the archive's"),
    "package": ("package", "write the package of a reload again"),
    "approve": ("approve", "freeze some days of a station's flows"),
    "diff": ("diff", "show how the exported flows have changed since a revision or date, and why"),
    "status": ("status.status", "show what needs a person, across all stations"),
    "acknowledge": ("status.status", "take an item off that list, until it changes"),
    "history": ("history", "list the revisions of the record"),
    "revert": ("revert", "undo one revision, such as a load or an approval"),
    "sql": ("sql", "query the readings and daily flows"),
    "verify": ("upkeep", "check every checksum in the store"),
    "clean": ("upkeep", "remove the cache and the leftovers of killed runs"),
    "ui": ("ui", "see the record and mend it, in the browser"),
    "plot": ("plot", "draw a station's stages, speeds and flows in one file"),
    "rate": ("rate", "develop a rating from a pump curve or gaugings"),
    "run": ("run.run", "fetch, load the inbox, then recompute, review and export every station"),
    "serve": ("run.run", "run the flows on their schedules"),
}
# The modules of the methods of `Workspace` that have no command.
_PYTHON_ONLY = {
    "daily": "export",
    "breakpoints": "export",
    "intervals": "export",
    "readings": "series",
    "traces": "plot",
}


def options_of(name: str) -> "type[Options]":
    """Return the model of the options of a command, or of any method of `Workspace`."""
    model: type[Options] = _defined_for(name, f"{name.title()}Options")
    return model


def output_of(name: str) -> "Output[Any, Any]":
    """Return how a command's result is printed."""
    output: Output[Any, Any] = _defined_for(name, f"{name.upper()}_OUTPUT")
    return output


def _defined_for(name: str, attribute: str) -> Any:
    return getattr(import_module(f"{__name__}.{_PYTHON_ONLY.get(name) or COMMANDS[name][0]}"), attribute)
