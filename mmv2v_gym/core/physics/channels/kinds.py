"""Each kind of channel's data, as the kernels take it.

Both kinds begin with the same three fields, which say what a path's loss needs to know.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmv2v_gym.models.channel import MOST_BLOCKERS, OCTAVES, Channel
from mmv2v_gym.scenario import Scenario

Array = NDArray[Any]
Span = tuple[float, float]  # the least and the most obstruction that a path has in a block

CLIP_SIGMAS = 3.0  # bounds the random terms, which skipping a weak interferer relies on
SHADOWING_DB = 3.0  # 3GPP's
HIDDEN_SHADOWING_DB = 4.0
FLOORS_PER_OCTAVE = 32
# The columns of `Formulas.rows`
EXPONENT, AT_1_M_DB, LEAST_AT_1_M_DB = range(3)
# What is gathered of each path, for the losses at one instant
SQUARE_M2, OBSTRUCTION, HEIGHT_A_M, HEIGHT_B_M, SHADOW, BLOCKAGE = range(6)

# TR 37.885: the distance's exponent, the loss at 1 m and 1 GHz, the dB for each factor of ten on
# the carrier, and the shadowing's σ
_HIGHWAY = (2.0, 32.4, 20, SHADOWING_DB)
_URBAN = (1.67, 38.77, 18.2, SHADOWING_DB)
_BEHIND_BUILDING = (3.0, 36.85, 18.9, HIDDEN_SHADOWING_DB)
_ROWS_OF_3GPP = {"3gpp-highway": (_HIGHWAY,), "3gpp-urban": (_URBAN, _BEHIND_BUILDING)}


class Formulas(NamedTuple):
    """The paper's eq. 1 or 3GPP's models. They are one kind, and so share their compiled code."""

    by_height: bool  # whether the tallest blocker decides, and not their number
    most_blockers: float  # beyond which their number changes nothing
    shadowing: bool
    oxygen_db_per_m: float
    rows: Array  # float32: by blockers for eq. 1, and for 3GPP in the open and behind a building


class Tables(NamedTuple):
    """A user's `Channel`. Its tables are flat and float32, with room to read past their ends."""

    by_height: bool
    most_blockers: float
    shadowing: bool
    shadowing_db: float
    loss_db: Array  # by line and point
    points: float  # in a line
    starts: Array  # of each octave, among a line's points
    floors_db: Array  # pairs, by distance: the least loss from there on, and what a building adds


def channel_of(scenario: Scenario) -> Formulas | Tables:
    if isinstance(scenario.channel, Channel):
        return _tables_of(scenario.channel, scenario.shadowing)
    by_height = scenario.channel in _ROWS_OF_3GPP
    shadowing = by_height and scenario.shadowing
    rows = [(exponent, at_1_m_db, at_1_m_db) for exponent, at_1_m_db in scenario.path_loss_table]
    if by_height:
        terms = _ROWS_OF_3GPP[scenario.channel]
        rows = [_3gpp_row(own, scenario.carrier_ghz, shadowing) for own in terms]
    return Formulas(
        by_height=by_height,
        most_blockers=len(rows) - 1.0,
        shadowing=shadowing,
        oxygen_db_per_m=scenario.oxygen_db_per_km / 1000,
        rows=np.array(rows, np.float32),
    )


def _3gpp_row(
    terms: tuple[float, ...], carrier_ghz: float, shadowing: bool
) -> tuple[float, float, float]:
    exponent, at_1_ghz_db, db_per_decade, sigma_db = terms
    at_1_m_db = at_1_ghz_db + db_per_decade * math.log10(carrier_ghz)
    return exponent, at_1_m_db, at_1_m_db - sigma_db * CLIP_SIGMAS * shadowing


@functools.lru_cache(maxsize=8)
def _tables_of(channel: Channel, shadowing: bool) -> Tables:
    distance_m, lines_db = channel.points()
    sigma_db = channel.shadowing_db * shadowing
    open_db = _floors_db(distance_m, lines_db.min(axis=0))
    walls_db = _floors_db(distance_m, lines_db[-1]) - open_db  # read only if there are buildings
    floors_db = np.column_stack([open_db - CLIP_SIGMAS * sigma_db, walls_db])
    return Tables(
        by_height=False,
        most_blockers=float(MOST_BLOCKERS),
        shadowing=sigma_db > 0,
        shadowing_db=sigma_db,
        loss_db=np.append(lines_db, lines_db[-1, -1]).astype(np.float32),
        points=float(len(distance_m)),
        starts=np.cumsum([0, *channel.tables["cells"]]).astype(np.float32),
        floors_db=floors_db.astype(np.float32).ravel(),
    )


def _floors_db(distance_m: Array, line_db: Array) -> Array:
    """The least of a line from each step of `pathloss` on, and from one point before, for rounding.

    The loss itself would not do, as it may fall again further out.
    """
    octave, step = np.divmod(np.arange(OCTAVES * FLOORS_PER_OCTAVE + 1), FLOORS_PER_OCTAVE)
    square_m2 = 2.0**octave * (1 + step / FLOORS_PER_OCTAVE)
    first = np.maximum(np.searchsorted(distance_m**2, square_m2) - 2, 0)
    return np.minimum.accumulate(line_db[::-1])[::-1][first]
