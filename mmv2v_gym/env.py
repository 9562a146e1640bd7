"""The Gymnasium environment. `docs/environment.md` is its manual."""

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from mmv2v_gym.base_env import BaseEnv
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.batch import Outcome
from mmv2v_gym.core.view.metrics import METRICS
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import ENV_KEYWORDS, find_spec
from mmv2v_gym.scenario import Scenario, Setting, warn_of_settings
from mmv2v_gym.schedule import Schedule
from mmv2v_gym.settings.fixed import SETTING_NAMES, fixed_setting
from mmv2v_gym.simulator import Simulator
from mmv2v_gym.snapshot import Snapshot

if TYPE_CHECKING:
    from mmv2v_gym.render import Renderer

RENDER_MODES = ["human", "rgb_array"]
_METRIC_NAMES = METRICS.names or ()
_MOST_FRAMES_PER_S = 50  # as many as a GIF can show


class MmV2VEnv(BaseEnv, gym.Env[Array, Array]):
    """One road. A step pairs the vehicles, sets their beams, and runs one scheduling period.

    Args:
        render_mode: `"rgb_array"`, `"human"` for a window, or None.
        record_slots: Whether `info["slots"]` holds each slot's SINR, rate and arrivals.
        settings: Any fields of `Scenario`. A bad one raises a ValueError or a TypeError.

    Before the first `reset`, the methods that read the road raise Gymnasium's `ResetNeeded`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self, render_mode: str | None = None, record_slots: bool = False, **settings: Setting
    ) -> None:
        scenario = Scenario.from_settings(settings, also=ENV_KEYWORDS)
        if render_mode is not None:
            checks.choice("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": frames_per_second(scenario)}
        self.simulator = Simulator(scenario, 1, checks.flag("record_slots", record_slots))
        self._unreviewed = settings
        self.vehicles = self.simulator.vehicles
        self.episode_periods = self.simulator.traffic.periods
        self.layout = self.simulator.layout
        self.frame = self.simulator.frame
        self.observation_space = self.layout.space()
        self.action_space = self.layout.action_space()
        self.last_reward = 0.0  # the last period's, whatever a wrapper made of it
        self._period: int | None = None
        self._metrics = np.zeros(1, METRICS)[0]
        self._renderer: Renderer | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. `seed` fixes its traffic, packets and errors; `options` are unused.

        Returns the flat observation, and an `info` with a step's keys, all zero.
        """
        self._review_settings()
        warn_of_settings(options)
        if seed is not None:
            seed = checks.whole("seed", seed, 0)
        super().reset(seed=seed)
        observation = self.simulator.reset(0, self.np_random)
        return observation, self._report(self.simulator.blank_outcome(), periods=0)

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Run one period on `action`: each row's pick and beamwidth, then any powers and bands.

        Returns Gymnasium's five. Entries are clipped to [−1, 1]. Another shape, or a value that is
        not finite, raises a ValueError.
        """
        self._check_running()
        return self._stepped(self.simulator.step(self._checked(action)[None]))

    def run(
        self, schedule: Schedule, observe: bool = True
    ) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """`step(encode(schedule))`, but quicker. Without `observe`, the observation is empty."""
        self._check_running()
        return self._stepped(self.simulator.run([schedule], observe))

    def snapshot(self) -> Snapshot:
        """What a central controller knows now."""
        self._require_reset()
        return self.simulator.snapshot(0)

    def true_snapshot(self) -> Snapshot:
        """`snapshot` without the errors in positions and losses, for pictures and diagnosis.

        A policy that asks for it while it is scored is marked as privileged.
        """
        self._require_reset()
        return self.simulator.snapshot(0, true=True)

    def encode(self, schedule: Schedule) -> Array:
        """The action for `schedule`, or a ValueError that says why it is illegal now."""
        self._require_reset()
        return self.simulator.encode(0, schedule)

    def decode(self, action: ArrayLike) -> Schedule:
        """The schedule that `step(action)` would run now."""
        self._require_reset()
        return self.simulator.decode(0, self._checked(action))

    def fork(self) -> "MmV2VEnv":
        """A copy that goes on by itself, with the same future: a quick `copy.deepcopy`.

        A policy that forks while it is scored is marked as privileged.
        """
        twin = copy.copy(self)
        twin.simulator = self.simulator.fork()
        twin._np_random = copy.deepcopy(self._np_random)
        return twin

    def delay_histogram(self) -> tuple[Array, Array]:
        """Counts of the packets delivered since reset, and their bins' edges in ms (0.8% wide)."""
        return self.simulator.delay_histogram(0)

    def render(self) -> Array | None:
        """The period just run, as (height, width, 3) of uint8, or in a window if `"human"`."""
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless gym.make is given a render_mode")
            return None
        self._require_reset()
        if self._renderer is None:
            from mmv2v_gym.render import Renderer

            self._renderer = Renderer(self.simulator)
        frame = self._renderer.draw(0, self._metrics)
        if self.render_mode == "human":
            self._renderer.show(frame, self.metadata["render_fps"])
            return None
        return frame

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def set_wrapper_attr(self, name: str, value: object, **keywords: bool) -> bool:
        """As in Gymnasium, but a setting raises a ValueError, as it could not apply."""
        if name in SETTING_NAMES and name not in vars(self):
            raise ValueError(fixed_setting(name))
        return super().set_wrapper_attr(name, value, **keywords)

    def __getstate__(self) -> dict[str, Any]:
        self.simulator.note_copy()
        return self.__dict__ | {"_renderer": None}

    def _check_running(self) -> None:
        if self._periods_run() >= self.episode_periods and self.scenario.trace is not None:
            raise ResetNeeded("the episode has reached its end in the trace; call reset()")

    def _stepped(self, outcome: Outcome) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        periods = self._periods_run() + 1
        info = self._report(outcome, periods)
        truncated = periods >= self.episode_periods
        return outcome.observations.reshape(-1), self.last_reward, False, truncated, info

    def _report(self, outcome: Outcome, periods: int) -> dict[str, Any]:
        metrics = outcome.metrics[0]
        info = dict(zip(_METRIC_NAMES, metrics.item()))
        # Plain assignments would each be tested for a setting's name.
        vars(self).update(_period=periods, _metrics=metrics, last_reward=info.pop("reward"))
        if self.render_mode == "human":
            self.render()
        info.update(self.simulator.vehicle_info(outcome, 0))
        return info

    def _require_reset(self) -> None:
        self._periods_run()

    def _periods_run(self) -> int:
        if self._period is None:
            raise ResetNeeded("call reset() first")
        return self._period

    def _checked(self, action: ArrayLike) -> Array:
        return checks.real_array("action", action, (self.layout.action_size,))


def make_road(env_id: str, /, **settings: Any) -> MmV2VEnv:
    """Like `gym.make`, but with no wrappers, even for `max_episode_steps`."""
    settings.pop("disable_env_checker", None)
    spec = find_spec(env_id)
    keywords = spec.kwargs | settings
    with_limit: dict[str, Any] = {"max_episode_steps": spec.max_episode_steps, **keywords}
    env = MmV2VEnv(**with_limit)
    env.spec = dataclasses.replace(spec, kwargs=keywords)
    return env


def frames_per_second(scenario: Scenario) -> int:
    """A frame per period, in real time as far as a screen allows."""
    return min(max(round(1000 / scenario.period_ms), 1), _MOST_FRAMES_PER_S)
