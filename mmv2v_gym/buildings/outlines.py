"""Whole outlines from open pieces, as polyconvert writes a building made of several ways."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.physics.model import Array

_End = tuple[float, ...]


class Piece(NamedTuple):
    """One `<poly>`, or several that are joined."""

    points_m: Array  # (points, 2)
    name: str  # its id up to any `#`, which the pieces of one outline share
    is_filled: bool
    polygons: int = 1
    label: str = ""  # by which a user can find it


def whole_outlines(pieces: list[Piece]) -> list[Piece]:
    """Join pieces at their ends. What is open even then is left for a straight wall to close.

    Neighbouring buildings share corners too. So pieces are joined only if at least two of these
    hold: they share a name, they are unfilled, and together they close.
    """
    pieces = _without_repeats(pieces)
    for by_name, unfilled_only, must_close in (
        (True, False, True),
        (False, True, True),
        (True, True, False),
    ):
        done = []
        groups = defaultdict(list)
        for piece in pieces:
            if is_closed(piece.points_m) or (unfilled_only and piece.is_filled):
                done.append(piece)
            else:
                groups[piece.name if by_name else ""].append(piece)
        pieces = done + [one for group in groups.values() for one in _joined(group, must_close)]
    return pieces


def is_closed(points_m: Array) -> bool:
    """Whether a line ends where it starts."""
    return _end(points_m[0]) == _end(points_m[-1])


def _end(point_m: Array) -> _End:
    return tuple(point_m.tolist())


def _without_repeats(pieces: list[Piece]) -> list[Piece]:
    """A line counts once, whichever way it runs."""
    by_content: dict[bytes, Piece] = {}
    for piece in pieces:
        content = min(piece.points_m.tobytes(), piece.points_m[::-1].tobytes())
        by_content.setdefault(content, piece)
    return list(by_content.values())


def _joined(pieces: list[Piece], must_close: bool) -> list[Piece]:
    unused = dict(enumerate(pieces))
    at_end = defaultdict(list)
    for number, piece in unused.items():
        at_end[_end(piece.points_m[0])].append(number)
        at_end[_end(piece.points_m[-1])].append(number)

    outlines = []
    while unused:
        _, first = unused.popitem()
        chain = _extended([first], unused, at_end)
        chain = _extended([_turned(piece) for piece in reversed(chain)], unused, at_end)
        whole = _as_one(chain)
        outlines += chain if must_close and not is_closed(whole.points_m) else [whole]
    return outlines


def _extended(
    chain: list[Piece], unused: dict[int, Piece], at_end: dict[_End, list[int]]
) -> list[Piece]:
    """Move pieces from `unused` to the chain's end, until it closes or none fits."""
    start = _end(chain[0].points_m[0])
    while (end := _end(chain[-1].points_m[-1])) != start and at_end[end]:
        piece = unused.pop(at_end[end].pop(), None)
        if piece is not None:
            chain.append(piece if _end(piece.points_m[0]) == end else _turned(piece))
    return chain


def _turned(piece: Piece) -> Piece:
    return piece._replace(points_m=piece.points_m[::-1])


def _as_one(chain: list[Piece]) -> Piece:
    first, *others = chain
    lines = [first.points_m, *(piece.points_m[1:] for piece in others)]
    polygons = sum(piece.polygons for piece in chain)
    return first._replace(points_m=np.concatenate(lines), polygons=polygons)
