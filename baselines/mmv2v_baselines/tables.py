"""Tables of figures by policy, for a terminal and for a notebook."""

import html
from collections.abc import Iterator
from typing import Any, NamedTuple

from rich import box
from rich.console import Console, ConsoleOptions
from rich.table import Table
from rich.text import Text


class Figures(NamedTuple):
    """A row for each policy. Where room is short, names fold and figures never do."""

    title: str
    policies: dict[str, str]  # each with its kind of pairing
    columns: dict[str, list[str]]  # by heading

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Any]:
        spare = options.max_width - self._width()
        in_words = spare >= len(" distributed")
        gap = " " if spare >= 2 else ""
        caption = None if in_words else "Pairing: C is central, D is distributed"
        table = Table(title=self.title, caption=caption, box=box.SIMPLE_HEAD, padding=0)
        table.add_column("policy", overflow="fold")
        table.add_column("pairing" if in_words else "", no_wrap=True)
        for heading in self.columns:
            table.add_column(heading, justify="right", no_wrap=True)
        for (policy, pairing), *cells in zip(self.policies.items(), *self.columns.values()):
            mark = pairing if in_words else pairing[:1].upper()
            table.add_row(Text(policy), mark, *(gap + cell for cell in cells))
        yield table

    def _width(self) -> int:
        """In characters, of the names and the figures, with two between columns."""
        width = max(map(len, self.policies)) + 2
        for heading, cells in self.columns.items():
            width += max(map(len, [*cells, *heading.split("\n")])) + 2
        return width

    def to_html(self) -> str:
        """The table for a notebook, with all its text escaped."""

        def line(tag: str, cells: tuple[str, ...]) -> str:
            marked_up = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
            return f"<tr>{marked_up}</tr>"

        head = line("th", ("policy", "pairing", *self.columns))
        rows = zip(self.policies, self.policies.values(), *self.columns.values())
        body = "".join(line("td", row) for row in rows)
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"
