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
from mmv2v_gym.core.view.tuning import band_entry
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.scenario import Scenario

ACTIONS = ("picks", "preferences", "shifts", "choice")
OBSERVATIONS = ("row", "digest")
MOST_MESSAGE_SIZE = 256

_NEAREST = 8  # neighbours that a digest shows, and that a shift or a choice can name
_CHOICE_WIDTHS = np.linspace(-1, 1, 4)  # as width actions, and so even in ratio
_CHOICES = (_NEAREST + 1) * len(_CHOICE_WIDTHS)  # the last favourite is "none"
_CHOICE_POWERS = np.array([1.0, 0.0, -1.0])  # as entries of an action: full, midway and the least
_DIGEST_BOUND = 4
_LOUDEST_SHOWN_DB = 60  # the interference on a band that is shown as the observation's bound


@dataclass(frozen=True)
class VehicleForm:
    """One of `ACTIONS` and one of `OBSERVATIONS`, under a scenario."""

    scenario: Scenario
    action: str
    observation: str
    may_refuse: bool = False
    message_size: int = 0
    message_loss: float = 0
    may_tune: bool = True

    def __post_init__(self) -> None:
        checks.choice("action", self.action, ACTIONS)
        checks.choice("observation", self.observation, OBSERVATIONS)
        checks.flag("may_refuse", self.may_refuse)
        checks.flag("may_tune", self.may_tune)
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

    @cached_property
    def tuning_entries(self) -> int:
        """How many of the two a vehicle chooses, its link's power and its band."""
        return self.scenario.tuning_entries if self.may_tune else 0

    @cached_property
    def bands(self) -> int:
        """Those that a vehicle chooses from."""
        return self.scenario.bands if self.may_tune else 1

    @property
    def has_masks(self) -> bool:
        """Whether some actions name a neighbour that may not be there."""
        return self.action == "choice"

    @cached_property
    def action_shape(self) -> tuple[int, ...]:
        """That of one vehicle's action."""
        if self.action == "choice":
            return ()
        return (self._pairing_size + self.tuning_entries + self.message_size * self.covered,)

    def action_space(self) -> gym.Space:
        """A new space for one vehicle's action."""
        if self.action == "choice":
            return gym.spaces.Discrete(self._choices)
        return gym.spaces.Box(-1, 1, self.action_shape, np.float32)

    def observation_space(self) -> gym.spaces.Box:
        """A new space for what one vehicle sees."""
        mail = self.covered * (2 * self.message_size + 1) if self.message_size else 0
        measured = self.bands if self.bands > 1 else 0
        size = self._layout.row_size
        if self.observation == "digest":
            lists = len(LISTS) if self._layout.marks_last_partner else len(LISTS) - 1
            size = len(OWN_SHOWN) + lists * self._nearest
        return gym.spaces.Box(-self._bound, self._bound, (size + measured + mail,), np.float32)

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

    def with_bands(self, shown: Array, band_interference_db: Array) -> Array:
        """`shown`, and then what each vehicle's link measured, if it chooses among bands."""
        if self.bands == 1:
            return shown
        loudness = np.minimum(band_interference_db.reshape(len(shown), -1) / _LOUDEST_SHOWN_DB, 1)
        return np.hstack([shown, self._bound * loudness], dtype=np.float32)

    def masks(self, rows: Array) -> Array:
        """(vehicles, choices): false for the choices whose favourite is not listed."""
        if not self.has_masks:
            raise ValueError(f'only action="choice" has masks, and this is "{self.action}"')
        valid = self._layout.field(rows.reshape(-1, self._layout.row_size), "valid")
        is_listed = np.zeros((len(valid), _NEAREST), bool)
        is_listed[:, : self._nearest] = valid[:, : self._nearest] > 0
        has_favourite = is_listed.repeat(len(_CHOICE_WIDTHS), axis=1)
        masks = np.ones((len(valid), self._choices), bool)
        for first in range(0, self._linking_choices, _CHOICES):
            masks[:, first : first + has_favourite.shape[1]] = has_favourite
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

    def messages(self, actions: Array) -> Array:
        """(…, covered, size): those in checked actions."""
        sent = actions[..., self._pairing_size + self.tuning_entries :]
        return sent.reshape(*sent.shape[:-1], self.covered, self.message_size)

    def tuning(self, actions: Array) -> Array | None:
        """Any powers and bands in checked actions of (…, V), as `view.tuning` takes them."""
        if not self.tuning_entries:
            return None
        if self.action != "choice":
            first = self._pairing_size
            return actions[..., first : first + self.tuning_entries].swapaxes(-1, -2)
        tunings = actions.astype(int) % self._linking_choices // _CHOICES
        band, level = np.divmod(tunings, self._powers)
        lines = [_CHOICE_POWERS[level]] if self._powers > 1 else []
        if self.bands > 1:
            lines.append(band_entry(self.bands, band))
        return np.stack(lines, axis=-2)

    def preferences(self, actions: Array) -> Array:
        """(…, 2·neighbours): checked actions of any form but picks, as scores and widths."""
        if self.action == "choice":
            return self._chosen(actions)
        own = actions[..., : self._pairing_size]
        if self.action == "preferences":
            return own
        by_row = np.ascontiguousarray(own).reshape(-1, self._pairing_size)
        preferences = shifted_preferences(by_row, self.scenario.neighbours, self.may_refuse)
        return preferences.reshape(*own.shape[:-1], -1)

    def _chosen(self, choices: Array) -> Array:
        """The favourite scores 1. The others all score 0, and so follow nearest first."""
        favourite, level = np.divmod(choices.astype(int)[..., None] % _CHOICES, len(_CHOICE_WIDTHS))
        preferences = np.zeros((*choices.shape, 2 * self.scenario.neighbours))
        preferences[..., 0 : 2 * self._nearest : 2] = favourite == np.arange(self._nearest)
        preferences[..., 1::2] = _CHOICE_WIDTHS[level]
        preferences[choices == self._linking_choices] = REFUSAL
        return preferences

    def is_plain(self, shown: Array) -> bool:
        """Whether `show` could have given this, with no wrapper's changes."""
        if np.shape(shown)[-1:] != self.observation_space().shape:
            return False
        first_flags = np.asarray(shown)[..., 0]  # `present` of a row, and `is_tx` of a digest
        return bool(np.isin(first_flags, (0, 1)).all())

    @property
    def _choices(self) -> int:
        """Refusal is the last."""
        return self._linking_choices + self.may_refuse

    @cached_property
    def _linking_choices(self) -> int:
        return _CHOICES * self._powers * self.bands

    @property
    def _powers(self) -> int:
        chooses_power = self.may_tune and self.scenario.min_power_dbm is not None
        return len(_CHOICE_POWERS) if chooses_power else 1

    @cached_property
    def _pairing_size(self) -> int:
        """The entries of a continuous action that come before any power, band or messages."""
        return 2 if self.action == "picks" else 2 * self.covered

    @property
    def _bound(self) -> int:
        return _DIGEST_BOUND if self.observation == "digest" else 1

    @cached_property
    def _layout(self) -> ObservationLayout:
        return ObservationLayout.of(self.scenario, 1)

    @property
    def _nearest(self) -> int:
        return min(_NEAREST, self.scenario.neighbours)
