"""Make the traffic and the buildings of Town and TownTest, with SUMO 1.28's programs on the PATH.

    pip install eclipse-sumo==1.28.0 && python examples/sumo/town.py

The streets are the urban grid of 3GPP TR 37.885, with 2 × 2 blocks.
"""

import itertools
import random
import subprocess
import tempfile
from pathlib import Path

from mmv2v_gym.traces import read_samples
from mmv2v_gym.traces.packed import write_packed

DATA = Path(__file__).resolve().parents[2] / "mmv2v_gym/data"
BLOCK_M = (250, 433)
STREET_M = 20
AROUND_M = 60
VEHICLES = 168
BUS_SHARE = 0.08
WARM_UP_S = 300
LENGTH_S = 600
SEEDS = {"town.npz": 1, "town-test.npz": 3}  # of the routes, and of SUMO
NETWORK = (
    f"netgenerate --grid --grid.number 3 --grid.x-length {BLOCK_M[0]} --grid.y-length {BLOCK_M[1]}"
    " --default.lanenumber 2 --default.lanewidth 3.5 --default.speed 16.67 --no-turnarounds"
    " --tls.set A1,B0,B1,B2,C1 --output-file town.net.xml"
)
SIMULATION = (
    "sumo -n town.net.xml -r town.rou.xml --seed {seed} --step-length 0.1 --lanechange.duration 3"
    f" --max-num-vehicles {VEHICLES} --time-to-teleport -1 --no-step-log"
    f" --end {WARM_UP_S + LENGTH_S + 0.1} --device.fcd.begin {WARM_UP_S} --device.fcd.period 1"
    " --fcd-output.attributes x,y,angle,type --fcd-output town.fcd.xml"
)


def routes(rng: random.Random) -> str:
    """A vehicle a second, each on a random walk of twelve streets. Those with no room wait."""
    lines = ['<vType id="car" length="5" width="1.8"/>']
    lines.append('<vType id="bus" vClass="bus" length="13" width="2.6"/>')
    for second in range(WARM_UP_S + LENGTH_S):
        walk = [(rng.randrange(3), rng.randrange(3))]
        while len(walk) <= 12:
            x, y = walk[-1]
            steps = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
            open_steps = [s for s in steps if 0 <= min(s) <= max(s) <= 2 and s not in walk[-2:]]
            walk.append(rng.choice(open_steps))
        edges = " ".join(a + b for a, b in itertools.pairwise(f"{'ABC'[x]}{y}" for x, y in walk))
        lines.append(
            f'<vehicle id="{second}" type="{"bus" if rng.random() < BUS_SHARE else "car"}"'
            f' depart="{second}" departLane="best" departPos="random_free" departSpeed="max"'
            f' arrivalPos="random"><route edges="{edges}"/></vehicle>'
        )
    return "\n".join(["<routes>", *lines, "</routes>"])


def buildings() -> str:
    """One on each block, and a ring of twelve around them."""
    half_m = STREET_M // 2
    spans = []
    for block_m in BLOCK_M:
        streets_m = [-AROUND_M, 0, block_m, 2 * block_m, 2 * block_m + AROUND_M]
        spans.append([(a + half_m, b - half_m) for a, b in itertools.pairwise(streets_m)])
    lines = [
        f'    <poly id="{k}" type="building" shape="{x0},{y0} {x1},{y0} {x1},{y1} {x0},{y1}"/>'
        for k, ((x0, x1), (y0, y1)) in enumerate(itertools.product(*spans))
    ]
    return "\n".join(["<additional>", *lines, "</additional>", ""])


def record(seed: int, path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "town.rou.xml").write_text(routes(random.Random(seed)))
        for command in (NETWORK, SIMULATION.format(seed=seed)):
            subprocess.run(command.split(), cwd=folder, check=True)
        write_packed(read_samples(Path(folder, "town.fcd.xml")), path)


def main() -> None:
    (DATA / "town.poly.xml").write_text(buildings())
    for name, seed in SEEDS.items():
        record(seed, DATA / name)


if __name__ == "__main__":
    main()
