"""Gymnasium environments for millimetre-wave vehicle-to-vehicle networks.

Importing this package registers the environments. Numba is loaded when the first one is made.
"""

from mmv2v_gym.registry import ENV_IDS, make_scenario, register_envs
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule
from mmv2v_gym.snapshot import Snapshot

__version__ = "0.3.0"
__all__ = ["ENV_IDS", "Scenario", "Schedule", "Snapshot", "make_scenario"]

register_envs()
