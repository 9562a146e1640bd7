"""The layer between an agent's wrappers and the road that it is scored on."""

from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.proof import MOST_RESETS, RESETS_FOR_EVER
from mmv2v_gym import Schedule

Info = dict[str, Any]

# A wrapper may gather a period's action in parts, such as a score and a width for each of a row's
# neighbours. This many steps for each row are allowed before the road must move.
_IDLE_STEPS_PER_ROW = 40
_LEAST_IDLE_STEPS = 1_000
LEAVE_IT_OUT = "leave that wrapper out, with Wrapped(model, wrap=...) or V2VCallback(wrap=...)"


class Tap(gym.Wrapper):
    """Stands under an agent's wrappers, and keeps each period's own figures.

    Whatever those wrappers ask, the road runs the one episode of `seed`, and then stands still.
    """

    def __init__(self, env: Any, seed: int) -> None:
        super().__init__(env)
        self.road = env.unwrapped
        self.episode_seed = seed
        self.most_idle_steps = max(_IDLE_STEPS_PER_ROW * self.road.vehicles, _LEAST_IDLE_STEPS)
        self.unread: list[Info] = []
        self.periods = 0
        self.ended = False
        self._last: Any = None  # what the last period's step returned
        self._resets = 0
        self._steps_past_end = 0

    def __getattr__(self, name: str) -> Any:
        """A copied wrapper that held its road itself now holds this in its place."""
        if name.startswith("_") or name == "road":
            raise AttributeError(name)
        return getattr(self.road, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        """Start the scored episode. In the middle of it, this raises a ValueError."""
        self._resets += 1
        if self._resets > MOST_RESETS:
            raise ValueError(f"{RESETS_FOR_EVER}; {LEAVE_IT_OUT}")
        if self.ended:  # a batch resets by itself
            return self._last[0], {}
        if self.periods:
            raise self.ended_early()
        return self.env.reset(seed=self.episode_seed, options=options)

    def step(self, action: Any) -> Any:
        """Run a period on a flat action or a `Schedule`. Past the end, repeat the last result."""
        if self.ended:
            self._count_step_past_end()
            return self._last
        if isinstance(action, Schedule):  # from a policy that reads no observation
            self._last = self.road.run(action, observe=False)
        else:
            self._last = self.env.step(self._completed(action))
        _, _, terminated, truncated, info = self._last
        self.periods += 1
        self.ended = bool(terminated or truncated)

        self.unread.append(info | self._beside_info())
        return self._last

    def _completed(self, action: Any) -> Any:
        """A policy that gives only picks and widths gets the usual powers and bands."""
        simulator = self.road.simulator
        if simulator.tuning is None or np.shape(action) != (2 * simulator.vehicles,):
            return action
        return simulator.completed(np.asarray(action)[None])[0]

    def _beside_info(self) -> Info:
        """What scoring needs of the period just run, and no agent is shown."""
        simulator = self.road.simulator
        fleet = simulator.past_fleets[0]
        return {
            "reward": self.road.last_reward,
            "tx_ids": np.where(fleet["is_tx"], fleet["vehicle_id"], -1),
            "slots_present": np.minimum(fleet["leave_slot"], simulator.radio.slots),
            "delivered_bits": simulator.world.queue[0]["delivered_bits"].copy(),
            "record": simulator.take_record(),
        }

    def take_unread(self) -> list[Info]:
        """The figures of the periods that have run since the last call."""
        unread = self.unread
        self.unread = []
        return unread

    def ended_early(self) -> ValueError:
        """The error for wrappers that end the episode before the road does."""
        return ValueError(
            f"the agent's wrappers end the episode after {self.periods} periods; for shorter"
            f" episodes give max_episode_steps, and {LEAVE_IT_OUT}"
        )

    def _count_step_past_end(self) -> None:
        self._steps_past_end += 1
        if self._steps_past_end > self.most_idle_steps:
            raise ValueError(
                f"a wrapper has taken {self.most_idle_steps:,} steps past the episode's end;"
                f" {LEAVE_IT_OUT}"
            )
