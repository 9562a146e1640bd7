"""What one vehicle sees and does, in each of the forms that `docs/distributed.md` describes.

Its methods take arrays with any leading axes, such as (V,) for one road or (roads, V) for a batch.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_gym.core.physics.model import Array, packets_of
from mmv2v_gym.core.view.digest import LISTS, OWN_SHOWN, digest_rows
from mmv2v_gym.core.view.preferences import REFUSAL, shifted_preferences
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.scenario import Scenario

ACTIONS = ("picks", "preferences", "shifts", "choice")
OBSERVATIONS = ("row", "digest")
MOST_MESSAGE_SIZE = 256

_NEAREST = 8  # neighbours that a digest shows, and that a shift or a choice can name
_CHOICE_WIDTHS = np.linspace(-1, 1, 4)  # as width actions, and so even in ratio
_CHOICES = (_NEAREST + 1) * len(_CHOICE_WIDTHS)  # the last favourite is "none". Refusal follows
_DIGEST_BOUND = 4


@dataclass(frozen=True)
class VehicleForm:
    """One of `ACTIONS` and one of `OBSERVATIONS`, under a scenario."""

    scenario: Scenario
    action: str
    observation: str
    may_refuse: bool = False
    message_size: int = 0
    message_loss: float = 0

    def __post_init__(self) -> None:
        checks.choice("action", self.action, ACTIONS)
        checks.choice("observation", self.observation, OBSERVATIONS)
        checks.flag("may_refuse", self.may_refuse)
        size = checks.whole("message_size", self.message_size, 0, MOST_MESSAGE_SIZE)
        loss = checks.number("message_loss", self.message_loss, 0, 1)
        vars(self).update(message_size=size, message_loss=loss)
        if size and self.action not in ("preferences", "shifts"):
            raise ValueError(
                f'messages need action="preferences" or "shifts", and this is "{self.action}"'
            )
        if loss and not size:
            raise ValueError("message_loss needs messages; give message_size too")

    @property
    def covered(self) -> int:
        """The neighbours that an action of preferences or of shifts names, and so sends to."""
        return self._nearest if self.action == "shifts" else self.scenario.neighbours

    @property
    def has_masks(self) -> bool:
        """Whether some actions name a neighbour that may not be there."""
        return self.action == "choice"

    @cached_property
    def action_shape(self) -> tuple[int, ...]:
        """That of one vehicle's action."""
        shapes: dict[str, tuple[int, ...]] = {
            "picks": (2,),
            "preferences": ((2 + self.message_size) * self.covered,),
            "shifts": ((2 + self.message_size) * self.covered,),
            "choice": (),
        }
        return shapes[self.action]

    def action_space(self) -> gym.Space:
        """A new space for one vehicle's action."""
        if self.action == "choice":
            return gym.spaces.Discrete(self._choices)
        return gym.spaces.Box(-1, 1, self.action_shape, np.float32)

    def observation_space(self) -> gym.spaces.Box:
        """A new space for what one vehicle sees."""
        mail = self.covered * (2 * self.message_size + 1) if self.message_size else 0
        if self.observation == "row":
            return gym.spaces.Box(-1, 1, (self._layout.row_size + mail,), np.float32)
        lists = len(LISTS) if self._layout.marks_last_partner else len(LISTS) - 1
        size = len(OWN_SHOWN) + lists * self._nearest + mail
        return gym.spaces.Box(-_DIGEST_BOUND, _DIGEST_BOUND, (size,), np.float32)

    def show(self, rows: Array) -> Array:
        """(vehicles, size): what each sees of its own row, as a new array, with no messages."""
        rows = rows.reshape(-1, self._layout.row_size)
        if self.observation == "row":
            return rows.copy()
        return digest_rows(
            radio_for(self.scenario),
            packets_of(self.scenario),
            np.ascontiguousarray(rows, np.float32),
            len(self._layout.neighbour_fields),
            self._nearest,
        )

    def masks(self, rows: Array) -> Array:
        """(vehicles, choices): false for the choices whose favourite is not listed."""
        if not self.has_masks:
            raise ValueError(f'only action="choice" has masks, and this is "{self.action}"')
        valid = self._layout.field(rows.reshape(-1, self._layout.row_size), "valid")
        is_listed = np.zeros((len(valid), _NEAREST), bool)
        is_listed[:, : self._nearest] = valid[:, : self._nearest] > 0
        masks = np.ones((len(valid), self._choices), bool)
        masks[:, : _NEAREST * len(_CHOICE_WIDTHS)] = is_listed.repeat(len(_CHOICE_WIDTHS), axis=1)
        return masks

    def checked(self, name: str, actions: Any, leading: tuple[int, ...] = ()) -> Array:
        """A float64 copy of `actions`, or an error that says what is wrong with them."""
        array = checks.real_array(name, actions, (*leading, *self.action_shape))
        if self.action == "choice":
            wrong = array[(array < 0) | (array >= self._choices) | (array != array.round())]
            if wrong.size:
                raise ValueError(
                    f"{name} must be whole, from 0 to {self._choices - 1}, got {wrong[0]:g}"
                )
        return array

    def split(self, actions: Array) -> tuple[Array, Array]:
        """Checked actions as the vehicles' own, and their messages of (…, covered, size)."""
        own, messages = np.split(actions, [2 * self.covered], axis=-1)
        return own, messages.reshape(*own.shape[:-1], self.covered, self.message_size)

    def preferences(self, actions: Array) -> Array:
        """(…, 2·neighbours): checked actions of any form but picks, as scores and widths."""
        if self.action == "shifts":
            by_row = np.ascontiguousarray(actions).reshape(-1, actions.shape[-1])
            preferences = shifted_preferences(by_row, self.scenario.neighbours, self.may_refuse)
            return preferences.reshape(*actions.shape[:-1], -1)
        if self.action == "choice":
            return self._chosen(actions)
        return actions

    def _chosen(self, choices: Array) -> Array:
        """The favourite scores 1. The others all score 0, and so follow nearest first."""
        favourite, level = np.divmod(choices.astype(int)[..., None], len(_CHOICE_WIDTHS))
        preferences = np.zeros((*choices.shape, 2 * self.scenario.neighbours))
        preferences[..., 0 : 2 * self._nearest : 2] = favourite == np.arange(self._nearest)
        preferences[..., 1::2] = _CHOICE_WIDTHS[level]
        preferences[choices == _CHOICES] = REFUSAL
        return preferences

    def is_plain(self, shown: Array) -> bool:
        """Whether `show` could have given this, with no wrapper's changes."""
        if np.shape(shown)[-1:] != self.observation_space().shape:
            return False
        first_flags = np.asarray(shown)[..., 0]  # `present` of a row, and `is_tx` of a digest
        return bool(np.isin(first_flags, (0, 1)).all())

    @property
    def _choices(self) -> int:
        return _CHOICES + self.may_refuse

    @cached_property
    def _layout(self) -> ObservationLayout:
        return ObservationLayout.of(self.scenario, 1)

    @property
    def _nearest(self) -> int:
        return min(_NEAREST, self.scenario.neighbours)
