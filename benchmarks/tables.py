"""The benchmarks' output, as Markdown."""

from collections.abc import Sequence

from mmv2v_baselines.markdown import table


def show(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> None:
    print(table(headings, rows), end="\n\n", flush=True)
