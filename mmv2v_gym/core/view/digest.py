"""A vehicle's row, cut down and scaled so that a stock network can learn from it."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.compiler.simd import WIDTH, load, store
from mmv2v_gym.core.physics.model import Array, Packets, Radio
from mmv2v_gym.core.view import entries, fields

# A digest has these of the vehicle's own fields, and then one list of neighbours after another.
OWN_SHOWN = (fields.IS_TX, fields.STAY, fields.QUEUE, fields.OLDEST_AGE)
LISTS = ("valid", "air_time", "cover", "ahead", "last_partner")  # the last only if rows have it
_VALID, _AIR_TIME, _COVER, _AHEAD, _LAST_PARTNER = range(len(LISTS))
_LIST_COUNT = len(LISTS)


@kernel
def digest_rows(radio: Radio, packets: Packets, rows: Array, each: int, shown: int) -> Array:
    """(rows, digest size), with `shown` neighbours in a list. A neighbour has `each` fields."""
    lists = np.zeros((_LIST_COUNT, padded(len(rows) * shown)), np.float32)
    _gather(rows, each, shown, lists)
    _scale(radio, packets, lists)

    list_count = _LIST_COUNT if each > fields.IS_LAST_PARTNER else _LAST_PARTNER
    out = np.empty((len(rows), len(OWN_SHOWN) + list_count * shown), np.float32)
    for row in range(len(rows)):
        for place in range(len(OWN_SHOWN)):
            out[row, place] = rows[row, OWN_SHOWN[place]]
        for line in range(list_count):
            start = unsigned(len(OWN_SHOWN) + line * shown)
            first = unsigned(row * shown)
            for rank in range(unsigned(shown)):
                out[row, start + rank] = lists[line, first + rank]
    return out


@inline
def _gather(rows: Array, each: int, shown: int, lists: Array) -> None:
    """Fill each list with the observed field that it is worked out from."""
    for row in range(len(rows)):
        runs_along_x = abs(rows[row, fields.VX]) >= abs(rows[row, fields.VY])
        offset = fields.DX if runs_along_x else fields.DY
        for rank in range(shown):
            entry = fields.OWN + rank * each
            k = unsigned(row * shown + rank)
            lists[_VALID, k] = rows[row, unsigned(entry + fields.VALID)]
            lists[_AIR_TIME, k] = rows[row, unsigned(entry + fields.PATH_LOSS)]
            lists[_COVER, k] = rows[row, unsigned(entry + fields.DRIFT)]
            lists[_AHEAD, k] = rows[row, unsigned(entry + offset)]
            if each > fields.IS_LAST_PARTNER:
                lists[_LAST_PARTNER, k] = rows[row, unsigned(entry + fields.IS_LAST_PARTNER)]


@inline
def _scale(radio: Radio, packets: Packets, lists: Array) -> None:
    for k in range(0, lists.shape[1], WIDTH):
        valid = load(lists, (_VALID, k))
        needed_deg = entries.needed_width_deg(load(lists, (_COVER, k)))
        width_deg = entries.allowed_width_deg(radio, needed_deg)
        sendable = entries.sendable_packets(radio, packets, load(lists, (_AIR_TIME, k)), width_deg)
        store(lists, (_AIR_TIME, k), entries.scaled_air_time(sendable) * valid)
        store(lists, (_COVER, k), entries.width_in_ratio(radio, width_deg) * valid)
        store(lists, (_AHEAD, k), 2 * load(lists, (_AHEAD, k)) * valid)
