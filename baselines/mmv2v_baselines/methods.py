"""A method is several training runs under one label: a list, or a pattern of folders."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmv2v_baselines.catalogue import is_pattern, label_policies, opened
from mmv2v_baselines.tasks import TEST_IDS
from mmv2v_gym import ENV_IDS
from mmv2v_gym.registry import short_name

TASK = "{task}"
TRACK_MESSAGE_SIZE = 4  # in the talking track's one round


def labelled_for(env_id: str, policies: Any) -> dict[str, Any]:
    """`label_policies`, with each method as the list of its runs on this task."""
    return {label: on_task(env_id, one) for label, one in label_policies(policies).items()}


def runs_of(policy: Any) -> list[Any]:
    """A method's runs, or any other policy alone."""
    return policy if isinstance(policy, list) else [policy]


def weakest_pairing(results: Iterable[Mapping[str, Any]]) -> Any:
    """That of the run that needs the most. An old stored run may not say."""
    pairings = {result.get("pairing") for result in results}
    return next((one for one in ("central", "talking", "distributed") if one in pairings), None)


def excess_talk(results: Iterable[Mapping[str, Any]]) -> str:
    """In words, by how much these runs pass the talking track's limit; or nothing."""
    rounds, size = np.max([result.get("talk") or (0, 0) for result in results], axis=0)
    if rounds <= 1 and size <= TRACK_MESSAGE_SIZE:
        return ""
    times = rounds * size / TRACK_MESSAGE_SIZE
    return f"{rounds} round{'s' * int(rounds > 1)} of {size} numbers, {times:g} times the track's"


def on_task(env_id: str, policy: Any) -> Any:
    """The runs that a pattern stands for. Any other policy stays as it is."""
    if not is_pattern(policy):
        return policy
    pattern = os.fspath(policy)
    trained_on = [other for other, tested_on in TEST_IDS.items() if tested_on == env_id]
    for name in map(short_name, [*trained_on, env_id]):
        if paths := _matches(pattern, name):
            return [opened(path) for path in paths]
    raise ValueError(f"nothing matches {pattern.replace(TASK, short_name(env_id))}")


def _matches(pattern: str, task: str) -> list[str]:
    """Those of a longer name are left out, as `{task}*` would take UltraHeavy's for Ultra's."""
    longer = [name for name in map(short_name, ENV_IDS) if name.startswith(task) and name != task]
    others = {path for name in longer if TASK in pattern for path in _paths(pattern, name)}
    return sorted(_paths(pattern, task) - others)


def _paths(pattern: str, task: str) -> set[str]:
    """With the task's name as it is, or in lower case. Only folders and models count."""
    escaped = "*".join(map(glob.escape, os.path.expanduser(pattern).split("*")))  # noqa: PTH111
    texts = (escaped.replace(TASK, name) for name in (task, task.lower()))
    found = {path for text in texts for path in glob.glob(text)}  # noqa: PTH207
    kept = [path for path in sorted(found) if path.endswith(".zip") or Path(path).is_dir()]
    return set({path.lower(): path for path in kept}.values())  # as some systems ignore case
