"""What runs on each task: in `compare`, in TensorBoard, on the leaderboard and in `train`."""

import math
from typing import NamedTuple

from mmv2v_baselines.shipped_agents import compared_on, ranked_on
from mmv2v_gym import ENV_IDS, Scenario, make_scenario

_DEFINING_SETTINGS = ("channel", "rate_model", "min_beamwidth_deg", "association_ms")
FIRST_BASELINES = ("random", "asyn", "mind", "waf", "da-pso")  # chance, and the paper's
_RULES_OF_EVERY_TASK = (*FIRST_BASELINES, "local-weight", "max-weight")


class Task(NamedTuple):
    """The policies that suit a task. The defaults are those for the paper's scenarios."""

    # What `mmv2v compare` runs
    compared: tuple[str, ...] = (*FIRST_BASELINES, "max-weight", *compared_on("Ultra"))
    # The level lines in TensorBoard
    levels: tuple[str, ...] = ("mind", "da-pso", "max-weight")
    # One more of those, by the learner's pairing: the best central and distributed rules
    best_rules: tuple[str, str] = ("local-search", "local-weight")
    # What `mmv2v train` learns with
    algorithm: str = "link"
    # The leaderboard's rules, and its agents with their untrained twins
    rules: tuple[str, ...] = (*_RULES_OF_EVERY_TASK, "local-search")
    agents: tuple[str, ...] = ranked_on("Ultra")

    def best_rule(self, pairing: str) -> str:
        """Of those that pair in this way."""
        return "bids" if pairing == "talking" else self.best_rules[pairing != "central"]


_ULTRA_HEAVY = Task(
    compared=(*FIRST_BASELINES, "max-weight", *compared_on("UltraHeavy")),
    best_rules=("priced", "local-weight"),
    rules=(*Task().rules, "priced", "bids"),
    agents=ranked_on("UltraHeavy"),
)
_JAM = Task(
    compared=(
        "mind",
        "da-pso",
        "local-weight",
        "local-strongest",
        "bids",
        "max-weight",
        "local-search",
        "priced",
        *compared_on("Jam"),
    ),
    levels=("da-pso", "local-strongest", "max-weight", "local-search", "priced"),
    best_rules=("priced", "local-strongest"),
    algorithm="rivals",
    rules=(*_RULES_OF_EVERY_TASK, "local-search", "local-strongest", "priced", "bids"),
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
    best_rules=("drain", "local-drain"),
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
    best_rules=("tracker", "local-street"),
    rules=(
        *_RULES_OF_EVERY_TASK,
        "local-strongest",
        "street-weight",
        "local-street",
        "tracker",
        "bids",
    ),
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
    """For where the id is not known: the task with the same radio, and the nearest packets."""
    gaps = {}
    for env_id in TASKS_BY_ID:
        own = make_scenario(env_id)
        if all(getattr(own, name) == getattr(scenario, name) for name in _DEFINING_SETTINGS):
            gaps[env_id] = abs(math.log(own.packet_bits / scenario.packet_bits))
    return task_of(min(gaps, key=gaps.__getitem__, default=None))


def described(scenario: Scenario) -> str:
    """The nearest of our ids, with the settings that make this scenario of it."""
    changes = {env_id: scenario.differences(make_scenario(env_id)) for env_id in ENV_IDS}
    env_id = min(changes, key=lambda env_id: len(changes[env_id]))
    return ", ".join([env_id, *(f"{name}={own!r}" for name, (own, _) in changes[env_id].items())])
