"""The user's own path loss.

Its table has a line for each count of blockers, and perhaps one for a building. A line is cut into
*octaves*, over each of which the distance's square doubles. An octave's points are even in that
square, and are as many as the function needs there.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmv2v_gym.models.base import Model, Table
from mmv2v_gym.models.sampling import MISSED_SHARE, STEPS_PER_DB, TOLERANCE_DB, Function, in_steps
from mmv2v_gym.plumbing import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BLOCKERS = 3  # which stands for more too
BUILDING_LINE = MOST_BLOCKERS + 1
OCTAVES = 36  # up to 262 km
_PROBED_OCTAVES = 24  # up to 4 km
_FEWEST_CELLS = 128  # in an octave
_MOST_CELLS = 2**19  # in an octave, beyond which float32 cannot tell them apart well
_MOST_CELLS_IN_LINE = 2**21
_SPAN_DB = (-50, 500)
_ADVICE = "a loss is positive, and this looks like a gain"
_DRAWN_M = 1000


class Channel(Model):
    """A path loss of your own, for the setting `channel`.

    Args:
        loss_db: `loss_db(distance_m, blockers)`, on arrays: the whole loss, oxygen included. The
            distance is along the ground, and at least 1 m. `blockers` holds integers from 0 to 3,
            where 3 stands for more too.
        shadowing_db: The σ of a normal term, which changes smoothly as a pair drives.
        behind_building_db: `behind_building_db(distance_m)`, the whole loss of a path that a
            building hides. Buildings need it.
        name: Its label in tables.
    """

    # Only the model that was made from them has its functions.
    loss_db: Callable[[Any, Any], Any] | None = None
    behind_building_db: Callable[[Any], Any] | None = None

    def __init__(
        self,
        loss_db: Callable[[Any, Any], Any],
        shadowing_db: float = 0,
        behind_building_db: Callable[[Any], Any] | None = None,
        *,
        name: str | None = None,
    ) -> None:
        sigma_db = checks.number("shadowing_db", shadowing_db, 0, 30)
        sane_db = (_SPAN_DB[0], math.inf)
        functions = [Function(loss_db, "loss_db", _SPAN_DB, sane_db, _ADVICE)]
        if behind_building_db is not None:
            role = "behind_building_db"
            functions.append(Function(behind_building_db, role, _SPAN_DB, sane_db, _ADVICE))
        octaves = _refined(functions)
        lines_db = [octave.lines_db[:, :-1] for octave in octaves]
        self._keep(
            name,
            loss=in_steps(np.hstack([*lines_db, octaves[-1].lines_db[:, -1:]])),
            cells=np.array([octave.cells for octave in octaves], np.int32),
            shadowing_db=np.array(sigma_db),
        )
        self.loss_db = loss_db
        self.behind_building_db = behind_building_db

    @property
    def shadowing_db(self) -> float:
        """The σ of its shadowing."""
        return float(self.tables["shadowing_db"])

    @property
    def has_buildings(self) -> bool:
        """Whether it was given `behind_building_db`."""
        return len(self.tables["loss"]) > BUILDING_LINE

    def points(self) -> tuple[Table, Table]:
        """Its table: the distances in m, and the losses in dB as (lines, distances)."""
        cells = self.tables["cells"]
        distances_m = [_distances_m(octave, count)[:-1] for octave, count in enumerate(cells)]
        last_m = 2 ** (OCTAVES / 2)
        return np.concatenate([*distances_m, [last_m]]), self.tables["loss"] / STEPS_PER_DB

    def _draw(self, figure: "Figure") -> None:
        distance_m, lines_db = self.points()
        shown = distance_m <= _DRAWN_M
        labels = ("clear", "1 blocker", "2 blockers", "3 or more", "behind a building")
        axes = figure.subplots()
        for label, line_db in zip(labels, lines_db):
            axes.semilogx(distance_m[shown], line_db[shown], label=label, linewidth=1)
        axes.set(xlabel="distance (m)", ylabel="loss (dB)")
        axes.legend(title=f"before shadowing of σ = {self.shadowing_db:g} dB")


class _Octave(NamedTuple):
    number: int
    cells: int
    lines_db: Table  # (lines, cells + 1)
    errors_db: Table  # of the worst line, midway between its points
    worst_line: int

    @property
    def missed_share(self) -> float:
        return np.count_nonzero(self.errors_db > TOLERANCE_DB) / self.cells


def _distances_m(octave: int, cells: int) -> Table:
    return np.sqrt(2.0**octave * np.linspace(1, 2, cells + 1))


def _sampled(functions: list[Function], number: int, cells: int) -> _Octave:
    distance_m = _distances_m(number, 2 * cells)
    in_the_open, *hidden = functions
    by_blockers = in_the_open(distance_m=distance_m, blockers=np.arange(BUILDING_LINE)[:, None])
    fine_db = np.vstack([by_blockers, *(function(distance_m=distance_m) for function in hidden)])
    lines_db = fine_db[:, ::2]
    errors_db = abs((lines_db[:, 1:] + lines_db[:, :-1]) / 2 - fine_db[:, 1::2])
    worst_line = int((errors_db > TOLERANCE_DB).sum(axis=1).argmax())
    return _Octave(number, cells, lines_db, errors_db[worst_line], worst_line)


def _refined(functions: list[Function]) -> list[_Octave]:
    """Double the points of the worst octave, until all are good or there is no more room."""
    octaves = [_sampled(functions, number, _FEWEST_CELLS) for number in range(OCTAVES)]
    while True:
        worst = max(octaves[:_PROBED_OCTAVES], key=lambda octave: octave.missed_share)
        if worst.missed_share <= MISSED_SHARE:
            return octaves
        room = _MOST_CELLS_IN_LINE - sum(octave.cells for octave in octaves)
        growing = [
            octave
            for octave in octaves[:_PROBED_OCTAVES]
            if octave.missed_share > MISSED_SHARE and octave.cells <= min(room, _MOST_CELLS // 2)
        ]
        if not growing:
            where = f"near {2 ** (worst.number / 2):.3g} m"
            functions[worst.worst_line // BUILDING_LINE].warn_of_misses(worst.errors_db, where)
            return octaves
        chosen = max(growing, key=lambda octave: octave.missed_share / octave.cells)
        octaves[chosen.number] = _sampled(functions, chosen.number, 2 * chosen.cells)
