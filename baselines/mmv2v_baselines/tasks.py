"""What runs on each task: in `compare`, in TensorBoard, on the leaderboard and in `train`."""

from typing import NamedTuple

from mmv2v_gym import Scenario, make_scenario

_DEFINING_SETTINGS = ("channel", "rate_model", "min_beamwidth_deg", "association_ms")
FIRST_BASELINES = ("random", "asyn", "mind", "waf", "da-pso")  # chance, and the paper's
# The agents that learned from a rule, and not from nothing
STARTING_RULES = {
    "trained-backlog-v1": "drain",
    "trained-local-backlog": "local-drain",
    "trained-local-jam": "local-drain",
}

_RULES_OF_EVERY_TASK = ("random", "asyn", "mind", "waf", "da-pso", "local-weight", "max-weight")


class Task(NamedTuple):
    """The policies that suit a task. The defaults are those for the paper's scenarios."""

    # What `mmv2v compare` runs
    compared: tuple[str, ...] = ("random", "asyn", "mind", "waf", "da-pso", "max-weight", "trained")
    # The level lines in TensorBoard
    levels: tuple[str, ...] = ("mind", "da-pso", "max-weight")
    # What `mmv2v train` learns with
    algorithm: str = "link"
    # The leaderboard's rules, and its agents with their untrained twins
    rules: tuple[str, ...] = (*_RULES_OF_EVERY_TASK, "local-search")
    agents: tuple[str, ...] = (
        "trained",
        "untrained",
        "trained-local",
        "trained-local@untrained=true",
    )


_JAM = Task(
    compared=(
        "mind",
        "da-pso",
        "local-weight",
        "local-strongest",
        "max-weight",
        "local-search",
        "priced",
        "trained",
        "trained-jam",
        "trained-local-jam",
    ),
    levels=("da-pso", "local-strongest", "max-weight", "local-search", "priced"),
    algorithm="rivals",
    rules=(*_RULES_OF_EVERY_TASK, "local-search", "local-strongest", "priced"),
    agents=(
        "trained",
        "trained-jam",
        "trained-jam@untrained=true",
        "trained-local-jam",
        "trained-local-jam@untrained=true",
    ),
)
_BACKLOG = Task(
    compared=(
        "mind",
        "da-pso",
        "local-drain",
        "max-weight",
        "lookahead@horizon=1",
        "lookahead",
        "drain",
        "trained-backlog",
        "trained-backlog-v1",
        "trained-local-backlog",
    ),
    levels=("da-pso", "max-weight", "lookahead", "local-drain", "drain"),
    algorithm="backlog",
    rules=(
        *_RULES_OF_EVERY_TASK,
        "lookahead@horizon=1",
        "lookahead",
        "drain",
        "local-drain",
    ),
    agents=(
        "trained",
        "trained-backlog",
        "trained-backlog@untrained=true",
        "trained-backlog-v1",
        "trained-backlog-v1@untrained=true",
        "trained-local-backlog",
        "trained-local-backlog@untrained=true",
    ),
)
_TOWN = Task(
    compared=(
        "mind",
        "da-pso",
        "local-street",
        "max-weight",
        "street-weight",
        "tracker",
        "trained",
        "trained-town",
        "trained-local-town",
    ),
    levels=("da-pso", "local-street", "street-weight", "tracker"),
    rules=(*_RULES_OF_EVERY_TASK, "local-strongest", "street-weight", "local-street", "tracker"),
    agents=(
        *Task().agents,
        "trained-town",
        "trained-town@untrained=true",
        "trained-local-town",
        "trained-local-town@untrained=true",
    ),
)
TASKS_BY_ID = {
    "MmV2V-Ultra-v0": Task(),
    "MmV2V-UltraHeavy-v0": Task(rules=(*Task().rules, "priced")),
    "MmV2V-Jam-v0": _JAM,
    "MmV2V-Backlog-v0": _BACKLOG,
    "MmV2V-TownTest-v0": _TOWN,
    "MmV2V-Town-v0": _TOWN,
}
# The tasks to train on, each with the one that its results are reported on
TEST_IDS = {"MmV2V-Town-v0": "MmV2V-TownTest-v0"}
LEADERBOARD_IDS = tuple(env_id for env_id in TASKS_BY_ID if env_id not in TEST_IDS)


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
