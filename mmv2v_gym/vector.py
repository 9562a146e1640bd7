"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from mmv2v_gym.base_env import BaseEnv
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.core.view.batch import Outcome
from mmv2v_gym.core.view.metrics import METRICS
from mmv2v_gym.env import frames_per_second
from mmv2v_gym.plumbing import checks
from mmv2v_gym.plumbing.threads import Crew, usable_cores
from mmv2v_gym.preferences import match_roads
from mmv2v_gym.registry import ENV_KEYWORDS
from mmv2v_gym.scenario import Scenario, Setting, warn_of_settings
from mmv2v_gym.schedule import Schedule
from mmv2v_gym.simulator import Simulator
from mmv2v_gym.snapshot import Snapshot

if TYPE_CHECKING:
    from mmv2v_gym.render import Renderer

MAX_ROADS = 16_384
_KEYWORDS = ("num_envs", "threads", "autoreset_mode", *ENV_KEYWORDS)
_Step = tuple[Array, Array, Array, Array, dict[str, Any]]


class MmV2VVectorEnv(BaseEnv, VectorEnv[Array, Array, Array]):
    """`num_envs` roads, stepped in compiled code on `threads` threads (default: every core).

    Road k gives exactly the episodes of a single environment with the same seed. The other
    arguments are those of `MmV2VEnv`, and Gymnasium's `autoreset_mode`.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        record_slots: bool = False,
        **settings: Setting,
    ) -> None:
        scenario = Scenario.from_settings(settings, also=_KEYWORDS)
        self.num_envs = checks.whole("num_envs", num_envs, 1, MAX_ROADS)
        threads = usable_cores() if threads is None else checks.whole("threads", threads, 1)
        self.autoreset_mode = checked_autoreset_mode(autoreset_mode)
        if render_mode is not None:
            checks.choice("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self.metadata = self.metadata | {
            "autoreset_mode": self.autoreset_mode,
            "render_fps": frames_per_second(scenario),
        }

        record_slots = checks.flag("record_slots", record_slots)
        self.simulator = Simulator(scenario, self.num_envs, record_slots)
        self._unreviewed = settings
        self.vehicles = self.simulator.vehicles
        self.layout = self.simulator.layout
        self.frame = self.simulator.frame
        self.episode_periods = self.simulator.traffic.periods
        self.single_observation_space = self.layout.space()
        self.single_action_space = self.layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._crew = Crew(min(threads, self.num_envs))
        self._rngs: dict[int, np.random.Generator] = {}
        self._metrics = np.zeros(self.num_envs, METRICS)
        self._renderer: Renderer | None = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Road k gets `seed + k`, or `seed[k]`. `options["reset_mask"]` resets only some."""
        self._review_settings()
        warn_of_settings(options)
        seeds = self._seeds(seed)
        mask = self._reset_mask(options)
        for road in np.flatnonzero(mask).tolist():
            if seeds[road] is not None or road not in self._rngs:
                self._rngs[road], _ = seeding.np_random(seeds[road])
        given_seeds = [one for one in seeds if one is not None]
        if given_seeds:
            super().reset(seed=given_seeds[0])

        observations = [
            self._restart(road) if restarts else self.simulator.observe(road)
            for road, restarts in enumerate(mask)
        ]
        info = _blanked(self._info(self.simulator.blank_outcome()), slice(None))
        return np.stack(observations), _masked(info, mask)

    def step(self, actions: ArrayLike) -> _Step:
        """`MmV2VEnv.step` on every road. `actions` has a line for each."""
        self._require_reset()
        checked = checks.real_array("actions", actions, (self.num_envs, self.layout.action_size))
        ended = self._ended()
        return self._stepped(self.simulator.step(checked, self._crew), ended)

    def step_on_preferences(self, rows: Array, preferences: Array, entries: Array | None) -> _Step:
        """`step` on what `preferences.match` makes of the present observation's rows.

        `entries` are the powers and bands, as `Simulator.run_legal` takes them.

        :meta private:
        """
        ended = self._ended()
        partner, width_deg = match_roads(self.scenario, rows, preferences, self._crew)
        outcome = self.simulator.run_legal(partner, width_deg, entries, self._crew)
        return self._stepped(outcome, ended)

    def _ended(self) -> Array:
        """Which roads have ended, and so restart in the coming step."""
        ended = self.simulator.periods >= self.episode_periods
        if self.autoreset_mode == AutoresetMode.DISABLED and ended.any():
            raise ResetNeeded(f"environments {ended.nonzero()[0].tolist()} have ended; reset them")
        return ended

    def _stepped(self, outcome: Outcome, ended: Array) -> _Step:
        ended_roads = ended.nonzero()[0].tolist()
        self._metrics = outcome.metrics  # for the renderer
        observations = outcome.observations.reshape(self.num_envs, -1)
        rewards = outcome.metrics["reward"].copy()
        info = self._info(outcome)
        if ended_roads:  # that step ran past the end, and is discarded
            rewards[ended] = 0
            info = _blanked(info, ended)
            observations[ended] = [self._restart(road) for road in ended_roads]

        terminated = np.zeros(self.num_envs, bool)
        truncated = self.simulator.periods >= self.episode_periods
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            final = self._restart_at_once(truncated, observations, info)
            info = _blanked(info, truncated)
        info = _masked(info, np.ones(self.num_envs, bool)) | final
        return observations, rewards, terminated, truncated, info

    def snapshot(self) -> tuple[Snapshot, ...]:
        """What is reported of each road now."""
        self._require_reset()
        return tuple(self.simulator.snapshot(road) for road in range(self.num_envs))

    def true_snapshot(self) -> tuple[Snapshot, ...]:
        """Each road's `MmV2VEnv.true_snapshot`."""
        self._require_reset()
        return tuple(self.simulator.snapshot(road, true=True) for road in range(self.num_envs))

    def encode(self, schedules: Sequence[Schedule]) -> Array:
        """The actions for one schedule per road."""
        schedules = checks.entries("schedules", schedules, self.num_envs, self.num_envs)
        self._require_reset()
        return np.stack([self.simulator.encode(*pair) for pair in enumerate(schedules)])

    def decode(self, actions: ArrayLike) -> tuple[Schedule, ...]:
        """The schedule that each road would run for its line of `actions`."""
        self._require_reset()
        checked = checks.real_array("actions", actions, (self.num_envs, self.layout.action_size))
        return tuple(self.simulator.decode(road, action) for road, action in enumerate(checked))

    def view(self, observations: ArrayLike) -> dict[str, Array]:
        """Each road's fields by name: see `MmV2VEnv.view`."""
        return super().view(observations)

    def physical(self, observations: ArrayLike) -> dict[str, Array]:
        """The same in units: see `MmV2VEnv.physical`."""
        return super().physical(observations)

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """As in Gymnasium's own vector environments: an attribute or a result, for each road."""
        found = getattr(self, name)
        if name in ("snapshot", "true_snapshot", "render"):
            return found(*args, **kwargs)
        if callable(found):
            raise ValueError(f"call {name}() on the batch itself; it has no form for one road")
        return (found,) * self.num_envs

    get_attr = call

    def render(self) -> tuple[Array, ...] | None:
        """Each road's picture, as (height, width, 3) of uint8."""
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless gym.make_vec is given a render_mode")
            return None
        self._require_reset()
        if self._renderer is None:
            from mmv2v_gym.render import Renderer

            self._renderer = Renderer(self.simulator)
        return tuple(self._renderer.draw(k, self._metrics[k]) for k in range(self.num_envs))

    def close_extras(self, **kwargs: object) -> None:
        """End the helper threads."""
        if hasattr(self, "_crew"):  # not when the constructor refused its input
            self._crew.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = checks.whole("seed", seed, 0)
            return [first + road for road in range(self.num_envs)]
        seeds = checks.entries("seed", seed, self.num_envs, self.num_envs)
        return [None if one is None else checks.whole("seed", one, 0) for one in seeds]

    def _reset_mask(self, options: dict[str, Any] | None) -> Array:
        every_road = np.ones(self.num_envs, bool)
        mask = np.asarray((options or {}).get("reset_mask", every_road))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask!r}")
        if not mask.all():
            self._require_reset()
        return mask

    def _restart_at_once(
        self, ended: Array, observations: Array, info: dict[str, Any]
    ) -> dict[str, Any]:
        """Write the new starts into `observations`, and return `info`'s keys for the old ends."""
        final_observations = np.full(self.num_envs, None, object)
        for road in np.flatnonzero(ended).tolist():
            final_observations[road] = observations[road].copy()
            observations[road] = self._restart(road)
        return {
            "final_obs": final_observations,
            "final_info": _masked(info, ended),
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }

    def _info(self, outcome: Outcome) -> dict[str, Any]:
        figures = {name: outcome.metrics[name] for name in METRICS.names or () if name != "reward"}
        return figures | self.simulator.vehicle_info(outcome, slice(None))

    def _restart(self, road: int) -> Array:
        return self.simulator.reset(road, self._rngs[road])

    def _require_reset(self) -> None:
        if not self._rngs:
            raise ResetNeeded("call reset() first")


def checked_autoreset_mode(given: AutoresetMode | str) -> AutoresetMode:
    """Gymnasium's mode, or its name."""
    names = [mode.value for mode in AutoresetMode]
    return AutoresetMode(checks.choice("autoreset_mode", getattr(given, "value", given), names))


def _blanked(info: dict[str, Any], roads: Array | slice) -> dict[str, Any]:
    """A copy with zeros for these roads, as after a reset."""
    out: dict[str, Any] = {}
    for key, value in info.items():
        if isinstance(value, dict):
            out[key] = _blanked(value, roads)
        else:
            out[key] = value.copy()
            out[key][roads] = 0
    return out


def _masked(info: dict[str, Any], mask: Array) -> dict[str, Any]:
    """Gymnasium's batched `info`: beside each key, `_key` says which roads have it."""
    if not mask.any():
        return {}
    has_every_road = mask.all()
    own_masks = mask[None].repeat(len(info), axis=0)  # a copy for each key
    out = {}
    for (key, value), own_mask in zip(info.items(), own_masks):
        if isinstance(value, dict):
            value = _masked(value, mask)
        elif not has_every_road:
            value = (value.T * mask).T
        out[key] = value
        out["_" + key] = own_mask
    return out


def infos_by_road(batched: dict[str, Any], roads: int) -> list[dict[str, Any]]:
    """Every `info_of_road`. What all roads have is split a key at a time, which is much quicker."""
    keys = [key for key in batched if not key.startswith("_")]
    columns = [batched[key] for key in keys]
    masks = [batched[f"_{key}"] for key in keys if f"_{key}" in batched]
    is_nested = any(isinstance(column, dict) for column in columns)
    if not keys or is_nested or not np.all(masks):
        return [info_of_road(batched, road) for road in range(roads)]
    return [dict(zip(keys, values)) for values in zip(*columns)]


def info_of_road(batched: dict[str, Any], road: int) -> dict[str, Any]:
    """One road's part of Gymnasium's batched `info`."""
    info = {}
    for key, value in batched.items():
        mask = batched.get(f"_{key}")
        if key.startswith("_") or (mask is not None and not mask[road]):
            continue
        info[key] = info_of_road(value, road) if isinstance(value, dict) else value[road]
    return info
