"""The message channel's two steps: following who lists whom, and passing one round of messages."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.compiler.draws import derive, uniform
from mmv2v_gym.core.compiler.jit import inline, kernel, unsigned
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.fields import OWN, ROW, VALID

# When things last happened between a row and another. Looks and rounds count from 1.
STAMPS = np.dtype([("listed", "i4"), ("mutual", "i4"), ("heard", "i4"), ("said", "i4")])
HEARD, SAID = range(2)
_NO_VEHICLE = -2  # among the ids, from which the channel's other keys are derived


class Boxes(NamedTuple):
    """For B roads. Nothing is wiped: what is older than either row's vehicle does not count."""

    others: Array  # (B, V, neighbours): the rows that each lists now, or −1
    vehicle_ids: Array  # (B, V)
    born: Array  # (B, V): the rounds that had passed when the row's vehicle came
    stamps: Array  # (B, V, V) of STAMPS
    numbers: Array  # (B, V, V, 2, size), float32: the latest heard and said


@kernel
def follow_lists(boxes: Boxes, rows: Array, look: int) -> None:
    """Take in the observed `rows`. What was heard is forgotten unless two still list each other."""
    roads, vehicles, neighbours = boxes.others.shape
    each = (rows.shape[2] - OWN) // neighbours
    for road in range(roads):
        stamps = boxes.stamps[road]
        others = boxes.others[road]
        for row in range(vehicles):
            for rank in range(neighbours):
                entry = OWN + rank * each
                other = int(rows[road, row, unsigned(entry + ROW)] * vehicles + 0.5)
                is_listed = rows[road, row, unsigned(entry + VALID)] > 0 and 0 <= other < vehicles
                others[row, rank] = other if is_listed else -1
                if is_listed:
                    stamps[row, unsigned(other)].listed = look
        for row in range(vehicles):
            for other in others[row]:
                if other < 0:
                    break
                own = stamps[row, unsigned(other)]
                is_mutual = stamps[unsigned(other), row].listed == look
                own.heard *= is_mutual & (own.mutual == look - 1)
                own.mutual = look * is_mutual


@kernel
def pass_messages(
    boxes: Boxes, messages: Array, now: int, loss: float, channel_keys: Array, rounds_run: Array
) -> None:
    """Round `now`. `messages` is (B, V, the nearest few, size), and the last two are by road."""
    for road in range(len(messages)):
        key = derive(derive(channel_keys[road], _NO_VEHICLE), rounds_run[road])
        ids = boxes.vehicle_ids[road]
        stamps = boxes.stamps[road]
        numbers = boxes.numbers[road]
        for row in range(messages.shape[1]):
            own_key = derive(key, ids[row])
            for rank in range(messages.shape[2]):
                if boxes.others[road, row, rank] < 0:
                    break
                other = unsigned(boxes.others[road, row, rank])
                stamps[row, other].said = now
                _copy(messages[road, row, rank], numbers[row, other, SAID])
                if stamps[row, other].mutual and not (loss and uniform(own_key, ids[other]) < loss):
                    stamps[other, row].heard = now
                    _copy(messages[road, row, rank], numbers[other, row, HEARD])


@inline
def _copy(message: Array, out: Array) -> None:
    for k in range(len(message)):
        out[k] = min(max(message[k], -1.0), 1.0)


@kernel
def read_messages(boxes: Boxes, now: int, covered: int, first: int, out: Array) -> None:
    """Write `heard` and then `said`, flat, into `out` of (B, V, …) from its column `first`."""
    size = boxes.numbers.shape[-1]
    first_said = first + covered * (size + 1)
    for road in range(len(out)):
        born = boxes.born[road]
        for row in range(out.shape[1]):
            line = out[road, row]
            for rank in range(covered):
                other = unsigned(max(boxes.others[road, row, rank], 0))
                since = max(born[row], born[other]) if boxes.others[road, row, rank] >= 0 else now
                stamps = boxes.stamps[road, row, other]
                has_heard = stamps.heard > since
                has_said = stamps.said > since
                numbers = boxes.numbers[road, row, other]
                heard_at = first + rank * (size + 1)
                said_at = first_said + rank * size
                for k in range(size):
                    line[unsigned(heard_at + k)] = numbers[HEARD, k] if has_heard else 0
                    line[unsigned(said_at + k)] = numbers[SAID, k] if has_said else 0
                line[unsigned(heard_at + size)] = has_heard / (now - stamps.heard + 1)
