"""Tables of figures by policy, for a terminal, a notebook and a paper."""

import html
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rich import box
from rich.console import Console, ConsoleOptions
from rich.table import Table
from rich.text import Text

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*`"},  # which join what came before
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


class Figures(NamedTuple):
    """A row for each policy. Where room is short, names fold and figures never do."""

    title: str
    policies: dict[str, str]  # each with its kind of pairing
    columns: dict[str, list[str]]  # by heading

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Any]:
        spare = options.max_width - self._width()
        in_words = spare >= len(" distributed")
        gap = " " if spare >= 2 else ""
        talking = " T is talking," if "talking" in self.policies.values() else ""
        caption = None if in_words else f"Pairing: C is central,{talking} D is distributed"
        table = Table(
            title=Text(self.title, style="table.title"),
            caption=caption,
            box=box.SIMPLE_HEAD,
            padding=0,
        )
        table.add_column("policy", overflow="fold")
        table.add_column("pairing" if in_words else "", no_wrap=True)
        for heading in self.columns:
            table.add_column(Text(heading), justify="right", no_wrap=True)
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

    def to_latex(self) -> str:
        """The table as a `tabular`, which needs no package. All its text stays text."""

        def line(cells: Iterable[str]) -> str:
            return " & ".join(cells) + r" \\"

        head = line(map(_latex_text, ("policy", "pairing", *self.columns)))
        body = []
        for (policy, pairing), *cells in zip(self.policies.items(), *self.columns.values()):
            body.append(line([_latex_text(policy), pairing, *map(_latex_figure, cells)]))
        start = rf"\begin{{tabular}}{{ll{'r' * len(self.columns)}}}"
        note = f"% {' '.join(self.title.split())}"
        lines = [note, start, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    """Text as LaTeX prints it, on one line."""
    escaped = " ".join(text.split()).translate(_LATEX)
    return re.sub(r"-(?=-)", "-{}", escaped)  # or two would become a dash


def _latex_figure(cell: str) -> str:
    return cell if cell in ("", "n/a") else "$" + cell.replace("±", r"\pm") + "$"
