"""`mmv2v train` as a function: progress, checkpoints, Ctrl-C and resuming."""

import copy
import dataclasses
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from mmv2v_agents import runs
from mmv2v_agents.runs import Checkpoint, Run
from mmv2v_agents.stored import AGENT
from mmv2v_agents.training.algorithms import METHODS, make_model
from mmv2v_agents.training.callback import V2VCallback
from mmv2v_baselines.folders import check_unchanged, digests_of, locked
from mmv2v_baselines.progress import progress_bar
from mmv2v_baselines.running.measuring import Metrics
from mmv2v_baselines.tasks import task_of
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.registry import short_name
from mmv2v_gym.traffic import make_traffic

CHECKPOINT_EVERY_S = 20
EVALUATIONS = 15  # in a long run; a short one has fewer
LOGS = "tensorboard"
_LEAST_STEPS_BETWEEN_EVALUATIONS = 1_000
_EMPTY_LOG_BYTES = 200  # at most


@dataclasses.dataclass(frozen=True)
class Result:
    """How a call of `train` ended."""

    run: Run
    interrupted: bool
    rewards: dict[str, dict[str, float]]  # on the evaluation seeds, by environment and policy


def train(
    folder: Path,
    run: Run,
    steps: int,
    checkpoint: Checkpoint | None = None,
    metrics: Metrics | None = None,
) -> Result:
    """Train until `steps` environment steps in all, rounded up to a whole rollout.

    Without a checkpoint to go on from, `folder` must not hold another run.
    """
    with locked(folder):
        if checkpoint is None:
            _check_vacant(folder)
        elif Checkpoint(checkpoint.path).archive != checkpoint.archive:
            raise ValueError(f"another run has just saved in {folder}; give the command again")
        files = digests_of(run.scenarios.values())
        if run.files is not None:
            check_unchanged(folder, run.files, files)
        return _train(folder, dataclasses.replace(run, files=files), steps, checkpoint, metrics)


def _train(
    folder: Path, run: Run, steps: int, checkpoint: Checkpoint | None, metrics: Metrics | None
) -> Result:
    notes = {make_traffic(scenario, 1).note for scenario in run.scenarios.values()}
    for note in filter(None, notes):
        print(note)
    model = make_model(run, checkpoint)
    method = METHODS[run.learner.method]
    evaluators = {env_id: _evaluator(run, env_id, steps, metrics) for env_id in run.scenarios}

    def save() -> None:
        now = dataclasses.replace(run, steps=model.num_timesteps)
        runs.save(folder, now, model, method.weights_of(model))

    save()  # first, so that a folder with logs always has a checkpoint to go on from
    model.set_logger(configure(str(folder / LOGS), ["tensorboard"]))
    with _stop_requests() as stop, progress_bar("Training", steps, done=run.steps) as advance:
        counters = [kind() for kind in method.callbacks]
        callbacks = [*counters, *evaluators.values(), _Supervisor(stop, advance, save)]
        try:
            model.learn(steps - run.steps, callbacks, reset_num_timesteps=False)
        finally:
            model.logger.close()
        save()
    rewards = {env_id: _last_rewards(evaluator) for env_id, evaluator in evaluators.items()}
    return Result(dataclasses.replace(run, steps=model.num_timesteps), stop.is_set(), rewards)


def _last_rewards(evaluator: V2VCallback) -> dict[str, float]:
    rewards = {name: figures["reward"] for name, figures in evaluator.levels.items()}
    last_step = max(evaluator.history)
    rewards["this agent"] = evaluator.history[last_step]["reward"]
    return rewards


def _check_vacant(folder: Path) -> None:
    if (folder / runs.CHECKPOINT).exists():
        raise FileExistsError(
            f"{folder} already holds a run; add --resume to go on with it, or choose another --out"
        )
    for name in (runs.NETWORK, runs.SCORER, AGENT):
        if (folder / name).exists():
            raise FileExistsError(f"{folder} already holds a {name}; choose another --out")
    # A failed first save of 0.1.0 left empty logs, which are no reason to refuse.
    if any(path.stat().st_size > _EMPTY_LOG_BYTES for path in folder.glob(f"{LOGS}/events.*")):
        raise FileExistsError(f"{folder} already holds another run's logs; choose another --out")


class _SideBySide(V2VCallback):
    """Each seed on a thread of its own, for our networks, which keep no state."""

    def _episodes(self, env: Any, policy: Any) -> list[dict[str, float]]:
        def run(seed: int) -> dict[str, float]:
            return self._episode(env.fork(), copy.copy(policy), seed)

        with ThreadPoolExecutor() as pool:
            return list(pool.map(run, self.eval_seeds))


def _evaluator(run: Run, env_id: str, steps: int, metrics: Metrics | None) -> V2VCallback:
    env = MmV2VEnv(**run.scenarios[env_id].settings())
    learner = run.learner

    def policy(model: Any) -> Any:
        if learner.policy is None:
            return model
        return learner.policy.maker(METHODS[learner.method].weights_of(model))(env)

    callback_class = V2VCallback if learner.policy is None else _SideBySide
    callback = callback_class(
        env,
        eval_every_steps=max(steps // EVALUATIONS, _LEAST_STEPS_BETWEEN_EVALUATIONS),
        eval_episodes=2,
        policy=policy,
        tag="eval" if len(run.scenarios) == 1 else f"eval-{short_name(env_id)}",
        metrics=metrics,
    )
    callback.task = task_of(env_id)
    callback.more_references = learner.more_levels
    return callback


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Turns a first Ctrl-C or SIGTERM into a flag, so training stops between updates."""
    stop = threading.Event()
    usual: dict[int, Any] = {}

    def request(number: int, frame: Any) -> None:
        stop.set()
        signal.signal(number, usual[number])

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            usual[int(number)] = signal.signal(number, request)
    try:
        yield stop
    finally:
        for known, handler in usual.items():
            signal.signal(known, handler)


class _Supervisor(BaseCallback):
    """Moves the progress bar, saves now and then, and stops on request."""

    def __init__(
        self, stop: threading.Event, advance: Callable[[int], None], save: Callable[[], None]
    ) -> None:
        super().__init__()
        self.stop = stop
        self.advance = advance
        self.save = save

    def _on_training_start(self) -> None:
        self.shown_steps = self.num_timesteps
        self.saved_s = time.monotonic()

    def _on_step(self) -> bool:
        self.advance(self.num_timesteps - self.shown_steps)
        self.shown_steps = self.num_timesteps
        if time.monotonic() - self.saved_s > CHECKPOINT_EVERY_S:
            self.save()
            self.saved_s = time.monotonic()
        return not self.stop.is_set()
