"""The benchmarks' output, as Markdown."""

from collections.abc import Sequence

import rich
from rich import box
from rich.table import Table


def show(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> None:
    table = Table(*headings, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*row)
    rich.print(table)
