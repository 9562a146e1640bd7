"""Sweeps: scenario settings × policies × seeds, kept run by run, and written as one tidy CSV."""

from mmv2v_baselines.sweep.plan import Sweep, grid
from mmv2v_baselines.sweep.runner import SweepResult, run_sweep

__all__ = ["Sweep", "SweepResult", "grid", "run_sweep"]
