"""The share of Jam's gap that `bids` closes: `python benchmarks/talking.py FIGURE.png`."""

from pathlib import Path

import numpy as np
import typer

from mmv2v_baselines import TEST_SEEDS, evaluate
from mmv2v_baselines.figures import style
from tables import show

ROUNDS = (1, 2, 4)
LOSSES = (0, 0.2, 0.5)
EPISODE_MS = 5000


@style.styled()
def main(out: Path) -> None:
    names = {(k, loss): f"bids@rounds={k}@message_loss={loss}" for loss in LOSSES for k in ROUNDS}
    found = evaluate(
        [*names.values(), "local-strongest", "priced"],
        "MmV2V-Jam-v0",
        episodes=len(TEST_SEEDS),
        seed=TEST_SEEDS[0],
        episode_ms=EPISODE_MS,
    )
    gap = found.difference("priced", "local-strongest")
    figure, ((axes,),) = style.sheet(size_in=(4.5, 2.6))
    rows = []
    for number, loss in enumerate(LOSSES):
        leads = [found.difference(names[rounds, loss], "local-strongest") for rounds in ROUNDS]
        mean, margin = 100 * np.transpose(leads) / gap.mean
        style.draw_intervals(
            axes, ROUNDS, mean, mean - margin, mean + margin, **style.series(number)
        )
        rows.append((f"{loss:.0%}", *(f"{one:+.4f} ({one.mean / gap.mean:.0%})" for one in leads)))
    axes.set(xlabel="rounds in a period", xticks=ROUNDS, ylim=(0, 100))
    axes.set_ylabel("% of the gap closed")
    style.add_legend(figure, style.keys_for([f"{loss:.0%} lost" for loss in LOSSES]))
    style.save(figure, out, style.SCREEN_DPI)
    print(f"The gap from local-strongest to priced is {gap:.4f}.")
    show(("messages lost", *(f"{rounds} round(s)" for rounds in ROUNDS)), rows)


if __name__ == "__main__":
    typer.run(main)
