"""What runs on each task: in `compare`, in TensorBoard, on the leaderboard and in `train`."""

from typing import NamedTuple

from mmv2v_baselines.shipped_agents import compared_on, ranked_on
from mmv2v_gym import Scenario, make_scenario

_DEFINING_SETTINGS = ("channel", "rate_model", "min_beamwidth_deg", "association_ms")
FIRST_BASELINES = ("random", "asyn", "mind", "waf", "da-pso")  # chance, and the paper's
_RULES_OF_EVERY_TASK = (*FIRST_BASELINES, "local-weight", "max-weight")


class Task(NamedTuple):
    """The policies that suit a task. The defaults are those for the paper's scenarios."""

    # What `mmv2v compare` runs
    compared: tuple[str, ...] = (*FIRST_BASELINES, "max-weight", *compared_on("Ultra"))
    # The level lines in TensorBoard
    levels: tuple[str, ...] = ("mind", "da-pso", "max-weight")
    # What `mmv2v train` learns with
    algorithm: str = "link"
    # The leaderboard's rules, and its agents with their untrained twins
    rules: tuple[str, ...] = (*_RULES_OF_EVERY_TASK, "local-search")
    agents: tuple[str, ...] = ranked_on("Ultra")


_ULTRA_HEAVY = Task(
    compared=(*FIRST_BASELINES, "max-weight", *compared_on("UltraHeavy")),
    rules=(*Task().rules, "priced"),
    agents=ranked_on("UltraHeavy"),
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
        *compared_on("Jam"),
    ),
    levels=("da-pso", "local-strongest", "max-weight", "local-search", "priced"),
    algorithm="rivals",
    rules=(*_RULES_OF_EVERY_TASK, "local-search", "local-strongest", "priced"),
    agents=ranked_on("Jam"),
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
        *compared_on("Backlog"),
    ),
    levels=("da-pso", "max-weight", "lookahead", "local-drain", "drain"),
    algorithm="backlog",
    rules=(*_RULES_OF_EVERY_TASK, "lookahead@horizon=1", "lookahead", "drain", "local-drain"),
    agents=ranked_on("Backlog"),
)
_TOWN = Task(
    compared=(
        "mind",
        "da-pso",
        "local-street",
        "max-weight",
        "street-weight",
        "tracker",
        *compared_on("Town"),
    ),
    levels=("da-pso", "local-street", "street-weight", "tracker"),
    rules=(*_RULES_OF_EVERY_TASK, "local-strongest", "street-weight", "local-street", "tracker"),
    agents=ranked_on("Town"),
)
TASKS_BY_ID = {
    "MmV2V-Ultra-v0": Task(),
    "MmV2V-UltraHeavy-v0": _ULTRA_HEAVY,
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
