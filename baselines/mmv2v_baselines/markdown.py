"""Pieces of Markdown reports."""

from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose cells may hold any text on one line."""
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def code(text: str) -> str:
    """A user's text as a code span that it cannot break out of."""
    fence = "`" * (text.count("`") + 1)
    gap = " " * ("`" in text)
    return f"{fence}{gap}{' '.join(text.split())}{gap}{fence}"
