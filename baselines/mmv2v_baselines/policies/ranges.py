"""A rule or an agent outside the range that it was made for: a warning, or for memory a refusal."""

import warnings
from typing import NamedTuple, Self

from mmv2v_gym import Scenario
from mmv2v_gym.core.view.observe import Frame
from mmv2v_gym.plumbing import memory

_SAME_BUDGET_DB = 0.5
_ALWAYS_FITS_BYTES = 2**26


class RangeWarning(UserWarning):
    """A policy is likely to earn less here than it should, and so flatters others."""


def warn_of_other_budget(tuned: Scenario, now: Scenario, who: str) -> None:
    """For a policy that judges path losses in absolute dB."""
    gap_db = now.link_budget_db - tuned.link_budget_db
    if abs(gap_db) > _SAME_BUDGET_DB:
        warnings.warn(
            f"{who} judges path loss in absolute dB, and was tuned for a link budget (transmit"
            f" power over noise) of {tuned.link_budget_db:.1f} dB. This one differs by"
            f" {gap_db:+.1f} dB, so it may be a weak baseline here; max-weight, lookahead and"
            " local-weight follow the budget",
            RangeWarning,
            stacklevel=1,
        )


class Crowd(NamedTuple):
    """What a policy's memory depends on."""

    vehicles: int
    links: float  # feasible ones

    @classmethod
    def of(cls, scenario: Scenario, vehicles: int, frame: Frame) -> Self:
        """An estimate, for traffic that is spread evenly over its bounding box."""
        pairs = vehicles**2 * scenario.tx_share * (1 - scenario.tx_share)
        for half_m in (frame.half_x_m, frame.half_y_m):
            out_of_reach = max(1 - scenario.coverage_m / (2 * half_m), 0)
            pairs *= 1 - out_of_reach**2
        return cls(vehicles, pairs)


def check_room(who: str, crowd: Crowd, needed_bytes: float, lowered: str) -> None:
    """Refuse a policy that would not fit the memory. `lowered` is what would make it need less."""
    if needed_bytes <= _ALWAYS_FITS_BYTES:
        return
    free_bytes = memory.free_bytes()
    if needed_bytes > free_bytes:
        raise ValueError(
            f"{who} needs about {needed_bytes / 2**30:.1f} GiB for {crowd.vehicles:,} vehicles, and"
            f" {free_bytes / 2**30:.1f} GiB is free; lower {lowered}, or have fewer vehicles, with"
            " road_length_m or trace_region_m"
        )
