"""Policies in which vehicles send their neighbours short messages before they pair."""

from abc import abstractmethod
from typing import Self

import numpy as np

from mmv2v_baselines.policies.local import LocalPolicy, checked_actions
from mmv2v_baselines.policies.ranges import Crowd
from mmv2v_gym import Snapshot
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.messages import STAMPS
from mmv2v_gym.plumbing import checks
from mmv2v_gym.vehicle_form import MOST_MESSAGE_SIZE
from mmv2v_gym.vehicles.mail import Mail

MOST_ROUNDS = 1000


class TalkingPolicy(LocalPolicy):
    """Subclass this and write `talk`. The last round's preferences pair the vehicles."""

    message_size = 4
    """The numbers in one message."""
    rounds = 1
    """In each period."""
    message_loss = 0.0
    """The probability that a message is lost."""

    memory_grows_with = "message_size"
    _mail: Mail | None = None
    _decided: tuple[object, int] = (None, 0)  # the episode and the period of `_last_preferences`

    @abstractmethod
    def talk(self, row: Array, heard: Array, said: Array) -> tuple[Array, Array]:
        """One vehicle's round: its preferences as `act` gives them, and (neighbours, size) to send.

        Args:
            row: Its row of the observation.
            heard: (neighbours, size + 1), in the row's order: the latest message from each, and
                then 1 / its age in rounds. Where there is none, all are 0.
            said: (neighbours, size): its own latest to each.
        """

    def needed_bytes(self, crowd: Crowd) -> float:
        """Its mail has room for every two rows.

        :meta private:
        """
        size = checks.whole("message_size", self.message_size, 1, MOST_MESSAGE_SIZE)
        return crowd.vehicles**2 * (STAMPS.itemsize + 2 * 4 * size)

    def act(self, row: Array) -> Array:
        """The preferences of a vehicle that has heard and said nothing."""
        shape = (*np.shape(row)[:-1], self.scenario.neighbours)
        heard = np.zeros((*shape, self.message_size + 1), np.float32)
        return self.talk(row, heard, heard[..., 1:].copy())[0]

    def preferences_of_all(self, actor: Self, snapshot: Snapshot, rows: Array) -> Array:
        """Run the period's rounds. Asked twice about one period, it talks only once.

        :meta private:
        """
        rounds = checks.whole("rounds", self.rounds, 1, MOST_ROUNDS)
        size = checks.whole("message_size", self.message_size, 1, MOST_MESSAGE_SIZE)
        loss = checks.number("message_loss", self.message_loss, 0, 1)
        episode = snapshot.channel_key, snapshot.scenario, size, loss
        if self._decided == (episode, snapshot.period) and snapshot.period:
            return self._last_preferences
        shape = snapshot.vehicles, snapshot.scenario.neighbours
        if self._mail is None or self._decided != (episode, snapshot.period - 1):
            self._mail = Mail((1, *shape), size, loss)

        self._mail.look(rows[None], snapshot.vehicle_id[None], restarts=np.zeros(1, bool))
        for number in range(snapshot.period * rounds, (snapshot.period + 1) * rounds):
            heard, said = self._mail.read()
            preferences, messages = actor._all_talk(
                self.shown_rows(snapshot, rows), heard[0], said[0]
            )
            sent = checks.real_array("talk's messages", messages, (*shape, size))
            self._mail.send(sent[None], np.array([snapshot.channel_key]), np.array([number]))
        self._last_preferences: Array = checked_actions("talk's preferences", preferences, snapshot)
        self._decided = episode, snapshot.period
        return self._last_preferences

    def _all_talk(self, rows: Array, heard: Array, said: Array) -> tuple[object, object]:
        if self.acts_on_batches:
            return _pair(self.talk(rows, heard, said))
        answers = [_pair(self.talk(*own)) for own in zip(rows, heard, said)]
        return [preferences for preferences, _ in answers], [messages for _, messages in answers]


def _pair(answer: object) -> tuple[object, object]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError(f"talk must return (preferences, messages), got {type(answer).__name__}")
    return answer[0], answer[1]
