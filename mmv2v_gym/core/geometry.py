"""Where one vehicle is, seen from another."""

from mmv2v_gym.core.jit import inline
from mmv2v_gym.core.model import Record
from mmv2v_gym.core.simd import Pack


@inline
def square_distance_m2(a: Record, b: Record) -> float:
    """At the period's start."""
    return (b.x_m - a.x_m) ** 2 + (b.y_m - a.y_m) ** 2


@inline
def offset_m(a: Record, b: Record, time_s: Pack) -> tuple[Pack, Pack]:
    """From a to b, at one time into the period or at a pack of times."""
    return (
        b.x_m - a.x_m + (b.vx_mps - a.vx_mps) * time_s,
        b.y_m - a.y_m + (b.vy_mps - a.vy_mps) * time_s,
    )
