"""The trained agents that we ship, one row each. Their code and weights are in `mmv2v_agents`."""

from typing import NamedTuple


class ShippedAgent(NamedTuple):
    """Tasks go by their short names, and Town stands for TownTest too."""

    learner: str  # the `--algorithm` of `mmv2v train`
    weights: str  # a file in `mmv2v_agents`
    trained_on: tuple[str, ...]  # the leaderboard ranks it there, and an untrained twin
    compared_on: tuple[str, ...] = ()  # where `mmv2v compare` runs it
    also_ranked_on: tuple[str, ...] = ()
    starts_from: str = ""  # the rule that it adds to, if it did not learn from nothing


_HIGHWAYS = ("Ultra", "UltraHeavy")
SHIPPED_AGENTS = {
    "trained": ShippedAgent(
        "link",
        "trained.npz",
        _HIGHWAYS,
        compared_on=(*_HIGHWAYS, "Jam", "Town"),
        also_ranked_on=("Jam", "Backlog", "Town"),
    ),
    "trained-local": ShippedAgent(
        "local", "evolved/local.npz", _HIGHWAYS, also_ranked_on=("Town",)
    ),
    "trained-jam": ShippedAgent("rivals", "evolved/rivals.npz", ("Jam",), ("Jam",)),
    "trained-local-jam": ShippedAgent(
        "local-drain", "evolved/local-jam.npz", ("Jam",), ("Jam",), starts_from="local-drain"
    ),
    "trained-backlog": ShippedAgent("backlog", "evolved/backlog.npz", ("Backlog",), ("Backlog",)),
    "trained-backlog-v1": ShippedAgent(
        "drain", "evolved/drain.npz", ("Backlog",), ("Backlog",), starts_from="drain"
    ),
    "trained-local-backlog": ShippedAgent(
        "local-drain",
        "evolved/local-drain.npz",
        ("Backlog",),
        ("Backlog",),
        starts_from="local-drain",
    ),
    "trained-town": ShippedAgent("link", "trained-town.npz", ("Town",), ("Town",)),
    "trained-local-town": ShippedAgent("local", "evolved/local-town.npz", ("Town",), ("Town",)),
}
NAMED_TWINS = {"untrained": "trained"}  # the others are written `NAME@untrained=true`


def twin_of(name: str) -> str:
    """The policy that is the same code around random weights."""
    named = {agent: twin for twin, agent in NAMED_TWINS.items()}
    return named.get(name, f"{name}@untrained=true")


def is_twin(label: str) -> bool:
    """Whether this names an untrained twin."""
    return label in map(twin_of, SHIPPED_AGENTS)


def compared_on(task: str) -> tuple[str, ...]:
    """The agents that `mmv2v compare` runs on a task."""
    return tuple(name for name, agent in SHIPPED_AGENTS.items() if task in agent.compared_on)


def ranked_on(task: str) -> tuple[str, ...]:
    """The agents on a task's board. Those of one learner share their twin, which is listed once."""
    agents = SHIPPED_AGENTS.items()
    lacking_twins = {agent.learner for _, agent in agents if task in agent.trained_on}
    labels = []
    for name, agent in agents:
        if task not in agent.trained_on + agent.also_ranked_on:
            continue
        labels.append(name)
        if agent.learner in lacking_twins:
            labels.append(twin_of(name))
            lacking_twins.remove(agent.learner)
    return tuple(labels)
