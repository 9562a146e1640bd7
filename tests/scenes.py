"""Helpers: environments with vehicles placed by hand, and the command run in this process."""

import contextlib
import csv
import io
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np

from mmv2v_agents.cli import main
from mmv2v_gym import Schedule
from mmv2v_gym.core.physics.fleet import empty_fleet, run_backwards

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
NOISE_DBM = -80.6555  # −174 + 10·log10(2.16e9)
GAIN_5_DEG_DB = 18.4868  # 10·log10((360 − 355·0.02) / 5) = 10·log10(70.58)
SIDELOBE_DB = -16.9897


def make(env_id="MmV2V-Ultra-v0", **settings):
    return gym.make(env_id, **settings).unwrapped


def vehicle(role, x_m, y_m=1.5, vx_mps=0.0, **fields):
    usual = {"length_m": 4.0, "width_m": 1.8, "height_m": 1.6, "heading_x": 1.0}
    return usual | {"is_tx": role == "tx", "x_m": x_m, "y_m": y_m, "vx_mps": vx_mps} | fields


class Coasting:
    """Traffic that starts from a given fleet, and keeps its velocities."""

    periods, bounds_m = 300, (0.0, 0.0, 500.0, 18.0)

    def __init__(self, fleet):
        self.fleet, self.vehicles = fleet, len(fleet)

    def start(self, road, key):
        return self.fleet

    def advance(self, fleets, periods, out):
        out[:] = run_backwards(fleets, -0.1, 50)


def place(vehicles, seed=0, **settings):
    """An environment with just these vehicles. Every vTx is kept busy."""
    settings = {"packets_per_ms": 10, "deadline_ms": 2, "record_slots": True} | settings
    env = make(density_per_km=2 * len(vehicles), **settings)
    fleet = empty_fleet(len(vehicles))
    fleet["vehicle_id"] = np.arange(len(vehicles))
    fleet["leave_slot"] = env.scenario.slots_per_period + 1
    for row, fields in enumerate(vehicles):
        for name, value in fields.items():
            fleet[name][row] = value
    env.simulator.traffic = Coasting(fleet)
    env.reset(seed=seed)
    return env


def run(env, links, beamwidth_deg=5.0):
    """Step with these (tx, rx) links, and return `info` with the reward in it."""
    tx, rx = np.array(links, int).reshape(-1, 2).T
    schedule = Schedule.from_links(env.vehicles, tx, rx, beamwidth_deg)
    _, reward, _, _, info = env.step(env.encode(schedule))
    return info | {"reward": reward}


def sinr_db(info, row=0):
    """By slot, and NaN where the row did not transmit."""
    slots = info["slots"]
    return 10 * np.log10(np.where(slots["transmitting"], slots["sinr"], np.nan)[:, row])


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return SimpleNamespace(status=stop.code or 0, out=out.getvalue(), err=err.getvalue())


def refusal(*arguments):
    """The one line with which the command must fail."""
    result = command(*arguments)
    assert result.status != 0
    assert result.out == ""
    (line,) = [line for line in result.err.splitlines() if "compiling" not in line]
    return line


def rows(path, **wanted):
    """The rows of a CSV that the command wrote, or those with these cells."""
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
