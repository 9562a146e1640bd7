"""What runs on each task: in `compare`, in TensorBoard, on the leaderboard and in `train`."""

from typing import NamedTuple

from mmv2v_gym import Scenario, make_scenario

_DEFINING_SETTINGS = ("channel", "rate_model", "min_beamwidth_deg", "association_ms")
FIRST_BASELINES = ("random", "asyn", "mind", "waf", "da-pso")  # chance, and the paper's
_RULES = (*FIRST_BASELINES, "local-weight", "max-weight", "local-search")
STARTING_RULES = {"trained-backlog-v1": "drain", "trained-local-backlog": "local-drain"}


def _with_twins(*names: str) -> tuple[str, ...]:
    return tuple(one for name in names for one in (name, f"{name}@untrained=true"))


class Task(NamedTuple):
    compared: tuple[str, ...] = (*FIRST_BASELINES, "max-weight", "trained")  # by `mmv2v compare`
    levels: tuple[str, ...] = ("mind", "da-pso", "max-weight")  # in TensorBoard
    algorithm: str = "link"  # of `mmv2v train`
    rules: tuple[str, ...] = _RULES  # on the leaderboard
    agents: tuple[str, ...] = ("trained", "untrained", *_with_twins("trained-local"))


TASKS_BY_ID = {
    "MmV2V-Ultra-v0": Task(),
    "MmV2V-UltraHeavy-v0": Task(),
    "MmV2V-Jam-v0": Task(
        compared=(
            *("mind", "da-pso", "local-weight", "local-strongest"),
            *("max-weight", "local-search", "trained", "trained-jam"),
        ),
        levels=("da-pso", "local-strongest", "max-weight", "local-search"),
        algorithm="rivals",
        rules=(*_RULES, "local-strongest"),
        agents=("trained", *_with_twins("trained-jam")),
    ),
    "MmV2V-Backlog-v0": Task(
        compared=(
            *("mind", "da-pso", "local-drain", "max-weight", "lookahead@horizon=1", "lookahead"),
            *("drain", "trained-backlog", *STARTING_RULES),
        ),
        levels=("da-pso", "max-weight", "lookahead", "local-drain", "drain"),
        algorithm="backlog",
        rules=(
            *(*FIRST_BASELINES, "local-weight", "max-weight", "lookahead@horizon=1", "lookahead"),
            *("drain", "local-drain"),
        ),
        agents=("trained", *_with_twins("trained-backlog", *STARTING_RULES)),
    ),
    "MmV2V-Town-v0": Task(
        compared=("mind", "da-pso", "local-street", "max-weight", "street-weight", "trained"),
        levels=("da-pso", "local-street", "street-weight"),
        rules=(
            *(*FIRST_BASELINES, "local-weight", "max-weight"),
            *("local-strongest", "street-weight", "local-street"),
        ),
    ),
}


def task_of(env_id: str | None) -> Task:
    """Any id but ours is taken to be like the paper's scenarios."""
    return TASKS_BY_ID.get(str(env_id).rpartition(":")[2], Task())


def task_like(scenario: Scenario) -> Task:
    """For where the id is not known: the task with the same radio and rules."""
    for env_id, task in TASKS_BY_ID.items():
        own = make_scenario(env_id)
        if all(getattr(own, name) == getattr(scenario, name) for name in _DEFINING_SETTINGS):
            return task
    return Task()
