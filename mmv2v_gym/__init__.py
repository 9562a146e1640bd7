"""Gymnasium environments for millimetre-wave vehicle-to-vehicle networks.

Importing this package registers the environments. Numba is loaded when the first one is made.
"""

from typing import TYPE_CHECKING

from mmv2v_gym.models.antenna import Antenna
from mmv2v_gym.models.arrivals import Arrivals
from mmv2v_gym.models.channel import Channel
from mmv2v_gym.models.fading import Fading
from mmv2v_gym.models.rates import Rates
from mmv2v_gym.old_paths import keep_old_modules_importable
from mmv2v_gym.plumbing.lazy import lazily
from mmv2v_gym.registry import ENV_IDS, make_scenario, register_envs
from mmv2v_gym.scenario import Scenario
from mmv2v_gym.schedule import Schedule
from mmv2v_gym.snapshot import Preview, Snapshot

if TYPE_CHECKING:
    from mmv2v_gym.assignment import best_links
    from mmv2v_gym.env import MmV2VEnv
    from mmv2v_gym.observation import Graph, ObservationLayout
    from mmv2v_gym.traces import EXAMPLE_TRACE, TraceError, TraceWarning
    from mmv2v_gym.vector import MmV2VVectorEnv
    from mmv2v_gym.vehicles.rewards import own_rewards
    from mmv2v_gym.vehicles.vector import VehicleVectorEnv, make_vehicle_vec

__version__ = "0.5.0"
__all__ = [
    "ENV_IDS",
    "EXAMPLE_TRACE",
    "Antenna",
    "Arrivals",
    "Channel",
    "Fading",
    "Graph",
    "MmV2VEnv",
    "MmV2VVectorEnv",
    "ObservationLayout",
    "Preview",
    "Rates",
    "Scenario",
    "Schedule",
    "Snapshot",
    "TraceError",
    "TraceWarning",
    "VehicleVectorEnv",
    "best_links",
    "make_scenario",
    "make_vehicle_vec",
    "own_rewards",
]

# Where each name that loads on first use lives. Type checkers read the same above.
_LATE_NAMES = {
    "EXAMPLE_TRACE": "mmv2v_gym.traces",
    "Graph": "mmv2v_gym.observation",
    "MmV2VEnv": "mmv2v_gym.env",
    "MmV2VVectorEnv": "mmv2v_gym.vector",
    "ObservationLayout": "mmv2v_gym.observation",
    "TraceError": "mmv2v_gym.traces",
    "TraceWarning": "mmv2v_gym.traces",
    "VehicleVectorEnv": "mmv2v_gym.vehicles.vector",
    "best_links": "mmv2v_gym.assignment",
    "make_vehicle_vec": "mmv2v_gym.vehicles.vector",
    "own_rewards": "mmv2v_gym.vehicles.rewards",
}
__getattr__, __dir__ = lazily(__name__, _LATE_NAMES)

register_envs()
keep_old_modules_importable()
