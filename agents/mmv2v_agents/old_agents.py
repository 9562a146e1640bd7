"""The classes that releases up to 0.4.0 had for single agents. Programs and pickles name them."""

from typing import Any

from mmv2v_agents.evolved.agents import LocalAgent, LocalDrainAgent
from mmv2v_agents.formats import shipped_weights
from mmv2v_agents.network import LinkNetwork
from mmv2v_agents.trained import LinkPolicy


def shipped_network(name: str = "trained") -> LinkNetwork:
    return shipped_weights(LinkPolicy, f"{name}.npz")


class Trained(LinkPolicy):
    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed, network=shipped_network())


class Untrained(LinkPolicy):
    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed, network=shipped_network(), untrained=True)


class TrainedTown(LinkPolicy):
    def __init__(self, env: Any, seed: int | None = None, *, untrained: bool = False) -> None:
        super().__init__(env, seed, network=shipped_network("trained-town"), untrained=untrained)


class LocalTownAgent(LocalAgent):
    algorithm = "local-town"  # which names its weights


class LocalJamAgent(LocalDrainAgent):
    algorithm = "local-jam"
