"""The messages between vehicles. The three forms and `TalkingPolicy` all use this."""

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view import messages


class Mail:
    """What each vehicle has heard and said, on B roads. Arrays are (B, V, …).

    Args:
        shape: The roads, the vehicles, and the neighbours that each lists.
        size: The numbers in one message.
        loss: The probability that one is lost.
    """

    def __init__(self, shape: tuple[int, int, int], size: int, loss: float) -> None:
        roads, vehicles, _ = shape
        self.size = size
        self.loss = loss
        self._looks = 0
        self._rounds = 0
        # The system gives memory only to the parts that are used: those of pairs that have met.
        self._boxes = messages.Boxes(
            others=np.full(shape, -1, np.int32),
            vehicle_ids=np.full((roads, vehicles), -1, np.int64),
            born=np.zeros((roads, vehicles), np.int64),
            stamps=np.zeros((roads, vehicles, vehicles), messages.STAMPS),
            numbers=np.zeros((roads, vehicles, vehicles, 2, size), np.float32),
        )

    def look(self, rows: Array, vehicle_ids: Array, restarts: Array) -> None:
        """Follow a new observation. `restarts` marks the roads whose episodes begin with it."""
        boxes = self._boxes
        boxes.born[(vehicle_ids != boxes.vehicle_ids) | restarts[:, None]] = self._rounds
        boxes.vehicle_ids[:] = vehicle_ids
        self._looks += 1
        messages.follow_lists(boxes, np.ascontiguousarray(rows, np.float32), self._looks)

    def send(self, sent: Array, channel_keys: Array, rounds_run: Array) -> None:
        """One round of (B, V, the nearest few, size). Losses follow from the last two, by road."""
        self._rounds += 1
        by_road = (np.array(values, np.int64) for values in (channel_keys, rounds_run))
        sent = np.ascontiguousarray(sent, np.float64)
        messages.pass_messages(self._boxes, sent, self._rounds, self.loss, *by_road)

    def after(self, shown: Array, covered: int) -> Array:
        """`shown`, and then `heard` and `said` for the nearest `covered` neighbours, all flat."""
        first = shown.shape[-1]
        out = np.empty((*shown.shape[:-1], first + covered * (2 * self.size + 1)), np.float32)
        out[..., :first] = shown
        messages.read_messages(self._boxes, self._rounds, covered, first, out)
        return out

    def read(self) -> tuple[Array, Array]:
        """`heard` and `said` for all the neighbours: (B, V, neighbours, size + 1) and (…, size)."""
        shape = self._boxes.others.shape
        flat = self.after(np.empty((*shape[:2], 0)), shape[2])
        heard, said = np.split(flat, [shape[2] * (self.size + 1)], axis=-1)
        return heard.reshape(*shape, -1), said.reshape(*shape, -1)
