"""`mmv2v render`"""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from mmv2v_agents.cli import options
from mmv2v_gym.registry import DEFAULT_ENV_ID

MAX_FRAMES = 2_000  # a GIF is put together in memory, at 0.75 MB a frame
_COLOURS = 128  # of a GIF's 256, which leaves room for the beams' shades


def render(
    out: Annotated[Path, typer.Option(metavar="FILE.gif", help="The film to write.")],
    policy: Annotated[
        str, typer.Option(help="A name, an agent's folder, a model.zip, or module:Class.")
    ] = "da-pso",
    env: options.Env = DEFAULT_ENV_ID,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    steps: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_FRAMES, help="Periods to film.", show_default="the episode"),
    ] = None,
) -> None:
    """Film an episode as a GIF, one frame per period."""
    from mmv2v_baselines.files import replacing
    from mmv2v_gym.env import make_road

    if out.suffix.lower() != ".gif" or out.is_dir():
        raise ValueError(f"--out must name a .gif file, got {out}")
    chosen = list(options.resolve_policies(policy).values())
    if len(chosen) != 1:
        raise ValueError(f"--policy takes one policy, got {policy!r}")
    road: Any = make_road(env, render_mode="rgb_array", **options.checked_settings(env, settings))
    count = min(steps or road.episode_periods, road.episode_periods)
    if count > MAX_FRAMES:
        raise ValueError(f"the episode has {count} periods; give --steps of at most {MAX_FRAMES}")

    first, *others = _film(road, chosen[0], seed, count)
    frame_ms = 1000 / road.metadata["render_fps"]
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as file:
        first.save(file, "GIF", save_all=True, append_images=others, duration=frame_ms, loop=0)
    print(f"Wrote {count} frames to {out}.")


def _film(road: Any, policy: Any, seed: int, count: int) -> list[Any]:
    """The frames, all in the first one's palette, or the road would flicker."""
    from PIL import Image

    from mmv2v_baselines.episode import play
    from mmv2v_baselines.progress import progress_bar
    from mmv2v_gym.render.palette import beam_shades

    periods = play(road, policy, seed)
    first = next(periods)  # a bad policy fails here, before the progress bar
    colours = Image.fromarray(road.render()).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    colours.putpalette([*(colours.getpalette() or ()), *beam_shades()])  # which it may lack
    frames = []
    with progress_bar("Filming", count) as advance:
        for _ in itertools.islice(itertools.chain([first], periods), count):
            frame = Image.fromarray(road.render())
            frames.append(frame.quantize(palette=colours, dither=Image.Dither.NONE))
            advance(1)
    return frames
