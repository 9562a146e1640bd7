"""The sweeps behind each figure and table, and a way to look their runs up."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmv2v_baselines.sweep import Sweep, run_sweep
from mmv2v_gym import make_scenario

POLICIES = {"asyn": "ASYN", "mind": "MIND", "waf": "WAF", "da-pso": "PSO"}  # the paper's labels
FIXED_BEAM_POLICIES = ("asyn", "mind", "waf")
SHORT_BITS = 3200
LONG_BITS = 2097144
DENSITIES = {"Low": 70, "Mid": 90, "High": 130, "Ultra": 180}
ARRIVAL_GAPS_MS = (60, 20, 6, 2)


def traffic(packet_bits: float, gap_ms: float) -> dict[str, float]:
    """The settings for one packet of this size every `gap_ms`, on average."""
    return {"packet_bits": packet_bits, "packets_per_ms": 1 / gap_ms}


CDF_TRAFFIC = {"short": traffic(SHORT_BITS, 2), "long": traffic(LONG_BITS, 20)}
TABLE_TRAFFIC = {"III": traffic(SHORT_BITS, 2), "IV": traffic(LONG_BITS, 60)}
BEAMS: dict[int, dict[str, float]] = {
    5: {},
    45: {"min_beamwidth_deg": 45},
    360: {"min_beamwidth_deg": 360, "sector_deg": 360},
}
DEFAULTS = "defaults"
FITTED = "fitted"
# Chosen to come near the tables, and read with the pooled metrics. It is no default.
FITTED_SETTINGS = {"sidelobe_gain": 0.005, "drop_rule": "flush"}
_UNFLUSHED = "sidelobe gain 0.005"  # the variant that stands for it in ASYN, which has no periods


def variants(loss_table: Sequence[tuple[float, float]]) -> dict[str, dict[str, Any]]:
    """What the paper leaves open, changed in turn. The last is only a diagnosis."""
    changes: dict[str, dict[str, Any]] = {DEFAULTS: {}}
    for gain in (0.005, 0.01, 0.05, 0.1):
        changes[f"sidelobe gain {gain}"] = {"sidelobe_gain": gain}
    clear, *blocked = loss_table
    for shift_db in (-8, 8):
        shifted = [(exponent, max(offset_db + shift_db, 0)) for exponent, offset_db in blocked]
        changes[f"blocked rows {shift_db:+} dB"] = {"path_loss_table": (clear, *shifted)}
    changes["drop rule preempt"] = {"drop_rule": "preempt"}
    changes["preempt with sidelobe gain 0.005"] = {"drop_rule": "preempt", "sidelobe_gain": 0.005}
    for gap_m in (0.5, 10):
        changes[f"gap {gap_m} m"] = {"min_gap_m": gap_m}
    changes["no drift (one speed)"] = {"lane_speeds_kmh": (110,) * 6}
    return changes


@dataclass(frozen=True)
class Runs:
    """One sweep's results, by its points' keys and by policy. Each is a list over the seeds."""

    results: dict[tuple[Any, str], list[dict[str, Any]]]

    def metric(self, key: Any, policy: str, name: str) -> np.ndarray:
        """One of the episodes' metrics, by seed."""
        return np.array([run["metrics"][name] for run in self.results[key, policy]])

    def detail(self, key: Any, policy: str, name: str) -> list[Any]:
        """A part of the detailed runs, by seed."""
        return [run[name] for run in self.results[key, policy]]

    def distributions(self, key: Any, policy: str, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The axis of the `"rate"` or the `"delay"`, and each seed's CDF on it."""
        axis = {"rate": "rate_grid_bps", "delay": "delay_grid_ms"}[name]
        grid = max(self.detail(key, policy, axis), key=len)
        cdfs = self.detail(key, policy, f"{name}_cdf")
        return np.array(grid), np.array([np.pad(c, (0, len(grid) - len(c)), "edge") for c in cdfs])


@dataclass(frozen=True)
class Experiments:
    """The runs behind all figures and tables."""

    beams: Runs  # Fig. 4, by (traffic, width)
    load: Runs  # Fig. 5, by (packet bits, density's name, arrival gap)
    tables: Runs  # Fig. 6 and the tables, by (variant, table)
    variants: list[str]


def run_experiments(
    folder: Path, env_id: str, settings: Mapping[str, Any], seeds: range, **where: Any
) -> Experiments:
    """Run or resume each sweep under `folder`. `where` are keywords of `run_sweep`."""

    def run(name: str, points: dict[Any, Any], policies: Sequence[str], detailed: bool) -> Runs:
        sweep = Sweep(list(points.values()), policies, seeds, env_id, settings, detailed)
        done = run_sweep(sweep, folder / name, progress=name, **where)
        if done.failures:
            raise ValueError(
                f"{len(done.failures)} run(s) failed, the first with {done.failures[0][1]}; see"
                f" {folder / name / 'failures.csv'}. The others are kept"
            )
        in_order = (result for _, result in done.runs)  # by point, policy and seed
        keys = itertools.product(points, policies)
        return Runs({key: list(itertools.islice(in_order, len(seeds))) for key in keys})

    changes = variants(make_scenario(env_id, **settings).path_loss_table)
    beams = {
        (case, width): CDF_TRAFFIC[case] | BEAMS[width] for case in CDF_TRAFFIC for width in BEAMS
    }
    swarm = {(case, "tuned"): fields for case, fields in CDF_TRAFFIC.items()}
    load = {
        (bits, name, gap_ms): traffic(bits, gap_ms) | {"density_per_km": density}
        for bits in (SHORT_BITS, LONG_BITS)
        for name, density in DENSITIES.items()
        for gap_ms in ARRIVAL_GAPS_MS
    }
    tables = {
        (variant, table): TABLE_TRAFFIC[table] | changes[variant]
        for variant in changes
        for table in TABLE_TRAFFIC
    }
    for point in (*beams.values(), *load.values(), *tables.values()):
        make_scenario(env_id, **{**settings, **point})  # refuse a bad one before any work

    fixed = run("fig4-fixed-beams", beams, FIXED_BEAM_POLICIES, detailed=True)
    tuned = run("fig4-pso", swarm, ["da-pso"], detailed=True)
    loaded = run("fig5", load, list(POLICIES), detailed=False)
    varied = run("tables", tables, list(POLICIES), detailed=True).results
    flushing = {(FITTED, t): fields | FITTED_SETTINGS for t, fields in TABLE_TRAFFIC.items()}
    fitted = run("tables-fitted", flushing, ("mind", "waf", "da-pso"), detailed=True).results
    for table in TABLE_TRAFFIC:
        fitted[(FITTED, table), "asyn"] = varied[(_UNFLUSHED, table), "asyn"]
    beamed = Runs(fixed.results | tuned.results)
    return Experiments(beamed, loaded, Runs(varied | fitted), list(changes))
