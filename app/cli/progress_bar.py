"""The one progress bar, which is drawn on a terminal when work turns out to be long."""

import sys
import time
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from pumpflow.reports.text.terminal import escaped
from pumpflow.schemas.progress import Progress, watched

if TYPE_CHECKING:
    import rich.progress

LONG_SECONDS = 1.0


def progress_shown(command: str) -> AbstractContextManager[None]:
    return watched(_Bar(command)) if sys.stderr and sys.stderr.isatty() else nullcontext()


class _Bar:
    """It is wiped when the work ends, so nothing of it stays above the result."""

    def __init__(self, command: str) -> None:
        self._command, self._due = command, time.monotonic() + LONG_SECONDS
        self._share, self._subject = 0.0, ""
        self._drawn: rich.progress.Progress | None = None

    def __call__(self, progress: Progress | None) -> None:
        if progress is None:
            if self._drawn:
                self._drawn.stop()
            self._share, self._subject, self._drawn = 0.0, "", None
            return
        # A step may go through the record several times, but the bar never goes back.
        self._share, self._subject = max(self._share, progress.share), progress.subject or self._subject
        if time.monotonic() >= self._due:
            self._drawn = bar = self._drawn or _started()
            text = f"{self._command} {escaped(self._subject)}"
            bar.update(bar.task_ids[0], description=text, completed=self._share, visible=True)


def _started() -> "rich.progress.Progress":
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Bars

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True, soft_wrap=True)
    console.width -= len("^C^C")  # if their echo wrapped, the wrong line would be wiped
    bar = Bars(*columns, console=console, transient=True, redirect_stdout=False)
    bar.add_task("", total=1, visible=False)
    bar.start()
    console.show_cursor()  # or a killed command would leave the terminal without one
    return bar
