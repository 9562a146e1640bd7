"""The progress bar. It goes to standard error, so that results can be piped."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_LOG_EVERY_S = 10


@contextmanager
def progress_bar(
    label: str, total: int, show: bool = True, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. A log file gets a line now and then in its place."""
    console = Console(stderr=True, quiet=not show)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not show, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        logged_s = time.monotonic()

        def advance(count: int) -> None:
            nonlocal logged_s
            bar.advance(task, count)
            if not console.is_interactive and time.monotonic() - logged_s > _LOG_EVERY_S:
                logged_s = time.monotonic()
                console.print(f"{label}: {bar.tasks[0].completed:.0f} of {total}")

        yield advance
