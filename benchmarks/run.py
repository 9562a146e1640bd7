"""Speed and memory, as ratios within one run: `python benchmarks/run.py --help`."""

import platform
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import cases
import growth
import models
from cases import SEEDS, TOWN, decision, single
from mmv2v_baselines.progress import progress_bar
from mmv2v_gym.plumbing.threads import usable_cores
from mmv2v_gym.traces import EXAMPLE_TRACE
from phases import step_shares
from tables import show

JAM = "MmV2V-Jam-v0"
STEP = "Ultra step"
LEAKY: dict[str, Any] = {"min_power_dbm": -5, "bands": 2, "band_leak_db": 19}
# Each case: what makes it, the case that it is measured in, and the package that it needs.
CASES: dict[str, tuple[Callable[[], cases.Case], str, str]] = {
    STEP: (single, STEP, ""),
    "step with errors": (partial(single, **growth.ERRORS), STEP, ""),
    "3GPP channel": (partial(single, channel="3gpp-highway"), STEP, ""),
    "802.11ad rates": (partial(single, rate_model="80211ad"), STEP, ""),
    "own Channel": (partial(single, channel=models.PAPER), STEP, ""),
    "own Channel with shadowing": (partial(single, channel=models.SHADOWED), STEP, ""),
    "own Antenna": (partial(single, antenna=models.PARABOLIC), STEP, ""),
    "own Fading": (partial(single, fading=models.RAYLEIGH), STEP, ""),
    "own Arrivals": (partial(single, arrivals=models.POISSON), STEP, ""),
    "powers": (partial(single, min_power_dbm=-5), STEP, ""),
    "two bands": (partial(single, bands=2), STEP, ""),
    "powers and two leaky bands": (partial(single, **LEAKY), STEP, ""),
    "scored step": (partial(cases.recorded, False), STEP, ""),
    "recorded step": (partial(cases.recorded, True), "scored step", ""),
    "SUMO example": (partial(single, trace=EXAMPLE_TRACE), STEP, ""),
    "Jam step": (partial(single, 10, SEEDS, JAM), STEP, ""),
    "Jam with two bands": (partial(single, 10, SEEDS, JAM, bands=2), "Jam step", ""),
    "Jam with powers and two leaky bands": (
        partial(single, 10, SEEDS, JAM, **LEAKY),
        "Jam step",
        "",
    ),
    "Town with no buildings": (partial(single, 10, SEEDS[:8], TOWN, buildings=None), STEP, ""),
    "Town step": (partial(single, 10, SEEDS[:8], TOWN), "Town with no buildings", ""),
    "Town with 14,000 far buildings": (cases.far_buildings, "Town step", ""),
    "Town with powers and two leaky bands": (
        partial(single, 10, SEEDS[:8], TOWN, **LEAKY),
        "Town step",
        "",
    ),
    "Ultra step with arrays": (partial(single, antenna="array"), STEP, ""),
    "Jam step with arrays": (partial(single, 10, SEEDS, JAM, antenna="array"), "Jam step", ""),
    "Town step with arrays": (
        partial(single, 10, SEEDS[:8], TOWN, antenna="array"),
        "Town step",
        "",
    ),
    "16 roads on 2 threads, per road": (partial(cases.batch, threads=2), STEP, ""),
    "two separate batches at once, per road": (cases.two_batches, STEP, ""),
    "PettingZoo step with picks": (partial(cases.by_vehicle, "picks"), STEP, ""),
    "PettingZoo step with preferences": (partial(cases.by_vehicle, "preferences"), STEP, ""),
    "batch by vehicle": (partial(cases.vehicle_batch, 1), STEP, "stable_baselines3"),
    "batch with messages of 4": (
        partial(cases.vehicle_batch, 1, message_size=4),
        "batch by vehicle",
        "stable_baselines3",
    ),
    "V2VPolicy training step": (cases.training, STEP, "stable_baselines3"),
    "da-pso decision": (partial(decision, "da-pso"), STEP, ""),
    "trained decision": (partial(decision, "trained"), STEP, ""),
    "local-search decision on Jam": (partial(decision, "local-search", JAM, 1), "Jam step", ""),
    "priced decision on Jam": (
        partial(decision, "priced", JAM, 1),
        "local-search decision on Jam",
        "",
    ),
    "local-strongest with air=best on Jam": (
        partial(decision, "local-strongest@air=best", JAM, 1, **LEAKY),
        "priced decision on Jam",
        "",
    ),
    "tracker decision on Town": (partial(decision, "tracker", TOWN, 2), "Town step", ""),
    "trained-jam decision on Jam": (partial(decision, "trained-jam", JAM, 2), "Jam step", ""),
    "rendered frame": (cases.frame, STEP, ""),
    "plain NumPy model": (cases.plain_numpy, STEP, ""),
    "mobile-large-central-v0": (cases.mobile_env, STEP, "mobile_env"),
    "highway-fast-v0": (cases.highway_env, STEP, "highway_env"),
}
STUDIES = ("phases", "serial", "memory", "growth")


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def time_cases(names: list[str], rounds: int) -> None:
    made: dict[str, cases.Case] = {}
    with progress_bar("Preparing", len(names)) as advance:
        for name in names:
            made |= {one: CASES[one][0]() for one in (CASES[name][1], name) if one not in made}
            advance(1)
    times_s = cases.in_turns(made, rounds)
    rows = []
    for name in names:
        unit = CASES[name][1]
        ratio = cases.median_ratio(times_s, name, unit)
        rows.append((name, f"{1000 * np.median(times_s[name]):.3f}", f"{ratio:.2f}", unit))
    show(("case", "median ms", "times", "that of"), rows)


def main(
    only: Annotated[
        list[str] | None,
        typer.Option(help=f"A part of a case's name, or of {STUDIES}. Repeatable."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="The cases alone, in 3 rounds.")] = False,
    rounds: Annotated[int, typer.Option(min=1)] = 15,
) -> None:
    """Time the cases in turns, and print medians and ratios."""
    usable = [name for name, (*_, needs) in CASES.items() if not needs or find_spec(needs)]
    known = [*usable, *(() if quick and not only else STUDIES)]
    chosen = [k for k in known if not only or any(part.lower() in k.lower() for part in only)]
    if not chosen:
        raise typer.BadParameter(f"choose from {'; '.join(known)}", param_hint="--only")
    print(f"{processor()}, {usable_cores()} cores, Python {platform.python_version()}", flush=True)
    rounds = min(rounds, 3) if quick else rounds
    if timed := [name for name in chosen if name in CASES]:
        time_cases(timed, rounds)
    if "phases" in chosen:
        ultra = step_shares(cases.ULTRA)
        jam = step_shares(JAM)
        rows = [(name, f"{ultra[name]:.0%}", f"{jam[name]:.0%}") for name in ultra]
        show(("phase of a step", "Ultra", "Jam"), rows)
    if "serial" in chosen and find_spec("stable_baselines3"):
        print(f"Serial Python is {cases.serial_share():.0%} of a two-thread SB3VecEnv step.")
    if "memory" in chosen:
        ratio = cases.peak_bytes(3000, episode_ms=300_000) / cases.peak_bytes(300)
        print(f"Ten times the episode takes {ratio:.2f} times the memory.", flush=True)
    if "growth" in chosen:
        show(growth.HEADINGS, growth.rows(rounds))


if __name__ == "__main__":
    typer.run(main)
