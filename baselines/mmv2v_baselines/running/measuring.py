"""A user's metrics: how they are named, and what they must give."""

import math
import numbers
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mmv2v_gym.settings.fixed import SETTING_NAMES

Metric = Callable[[Any], float]  # of an `Episode`
Metrics = Mapping[str, Metric | str]

# What every run reports. In a CSV, the second group follows `pairing`.
FIRST_METRICS = (
    *("reward", "delivery_ratio", "drop_ratio", "delay_ms", "paired_share", "beamwidth_deg"),
    *("paper_delay_ms", "paper_drop_ratio", "delay_p99_ms", "starved_share"),
)
LATER_METRICS = ("packet_reward", "throughput_mbps", "jain_index")
_OTHER_COLUMNS = ("env", "policy", "seed", "run", "runs", "pairing", "declared", "privileged")
_OUR_ENDINGS = ("_ci95", "_minus_da_pso", "_minus_max_weight")
_SHIPPED = ("age_ms", "pir_ms")


def checked_metrics(metrics: Metrics | None) -> dict[str, Metric]:
    """The functions by their labels. One may be given as `module:name`."""
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise TypeError(f"metrics must be a dict of {{label: function}}, got {metrics!r}")
    for label in metrics:
        if not isinstance(label, str) or not label.strip():
            raise TypeError(f"a metric's label must be some text, got {label!r}")
        taken = (*FIRST_METRICS, *LATER_METRICS, *_OTHER_COLUMNS, *SETTING_NAMES)
        if label in taken or label.endswith(_OUR_ENDINGS):
            raise ValueError(f"the label {label!r} is one of our own columns; choose another")
    return {label: _function(label, metric) for label, metric in metrics.items()}


def _function(label: str, metric: Metric | str) -> Metric:
    found: Any = metric
    if isinstance(metric, str):
        name = f"mmv2v_baselines.metrics:{metric}" if metric in _SHIPPED else metric
        try:
            found = pkgutil.resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            raise ValueError(
                f"cannot load the metric {metric!r} ({error}); give MODULE:NAME, or one of"
                f" {', '.join(_SHIPPED)}"
            ) from error
    if not callable(found):
        raise TypeError(f"the metric {label!r} must be a function of an episode, got {found!r}")
    return found


def measured(metrics: Mapping[str, Metric], episode: Any) -> dict[str, float]:
    """Each metric's number. None can change the tables that the next one reads."""
    if not metrics:
        return {}
    for table in (episode.periods, episode.vehicles, episode.links, episode.packets, episode.stays):
        for column in table.values():
            column.flags.writeable = False
    return {label: _number(label, metric, episode) for label, metric in metrics.items()}


def _number(label: str, metric: Metric, episode: Any) -> float:
    try:
        value: Any = metric(episode)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        named = ValueError(f"the metric {label!r} raised {cause}")
        raise named.with_traceback(error.__traceback__) from error  # which shows the user's line
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or math.isinf(value):
        raise TypeError(
            f"the metric {label!r} must give one finite number, or NaN for none, got {value!r:.60}"
        )
    return float(value)
