"""On a first use, a second process compiles the policies' kernels while this one does the rest."""

from typing import Any

from mmv2v_baselines.catalogue import make_policy
from mmv2v_gym import Scenario
from mmv2v_gym.core.compiler.cache import is_unstored
from mmv2v_gym.core.compiler.waiting import compile_aside
from mmv2v_gym.core.view.neighbours import links_within
from mmv2v_gym.env import MmV2VEnv


def compile_policies_aside(names: list[str], scenario: Scenario) -> None:
    """The helper takes the last policy first, and so meets this process halfway."""
    is_first_use = is_unstored(links_within)  # nearly every policy needs this kernel
    if names and is_first_use and not scenario.models:  # whose tables no command line holds
        call = f"decide_once({names[::-1]!r}, {scenario.settings()!r})"
        compile_aside(f"from {__name__} import decide_once; {call}")


def decide_once(names: list[str], settings: dict[str, Any]) -> None:
    """Have each policy decide one period, with no `reset`, which would compile the observation."""
    env = MmV2VEnv(**settings)
    env.simulator.fleets[0] = env.simulator.traffic.start(0, 0)
    for name in names:
        make_policy(name, env).schedule(env.simulator.snapshot(0))
