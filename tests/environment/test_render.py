"""The pictures, by their pixels."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageSequence

from mmv2v_gym import Scenario
from mmv2v_gym.render import palette
from mmv2v_gym.render.beams import beam_outlines
from mmv2v_gym.render.renderer import HEADER_PX, LEGEND_PX
from mmv2v_gym.traces import EXAMPLE_TRACE
from reference_model import array_gain
from scenes import command, make, place, refusal, run, vehicle


def road_pixels(env, colour):
    return (env.render()[HEADER_PX:-LEGEND_PX] == colour).all(-1)


def test_a_truck_is_drawn_to_scale():
    env = place([vehicle("tx", 60, 7.5, length_m=13, width_m=2.6)], render_mode="rgb_array")
    y_px, x_px = np.nonzero(road_pixels(env, palette.TX))
    assert (np.ptp(x_px) + 2, np.ptp(y_px) + 2) == pytest.approx((13 * 8, 2.6 * 8), abs=2)
    assert x_px.mean() == pytest.approx(8 + 60 * 1008 / 125, abs=2)


@pytest.mark.parametrize(
    ("state", "others"),
    [
        ("good", [vehicle("rx", 60)]),
        ("blocked", [vehicle("rx", 60), vehicle("rx", 40)]),
        ("misaligned", [vehicle("rx", 20, 10.5, 20.0)]),
    ],
)
def test_a_link_has_its_state_s_colour_and_no_other(state, others):
    env = place([vehicle("tx", 20), *others], render_mode="rgb_array")
    run(env, [(0, 1)])
    assert [name for name, rgb in palette.STATES.values() if road_pixels(env, rgb).any()] == [state]


def test_a_wider_beam_is_a_wider_wedge():
    bare = []
    for width_deg in (5, 45):
        env = place([vehicle("tx", 20, 9), vehicle("rx", 100, 9)], render_mode="rgb_array")
        run(env, [(0, 1)], width_deg)
        bare.append(road_pixels(env, palette.ASPHALT).sum())
    assert bare[0] - bare[1] > 20_000


@pytest.mark.parametrize(
    "settings",
    [{}, {"road_length_m": 5000}, {"road_length_m": 60}, {"trace": EXAMPLE_TRACE}],
    ids=str,
)
def test_any_road_shows_vehicles_and_drawing_changes_nothing(settings):
    env, unseen = make(render_mode="rgb_array", **settings), make(**settings)
    env.reset(seed=0)
    unseen.reset(seed=0)
    first = env.render()
    action = env.action_space.sample()
    np.testing.assert_array_equal(env.step(action)[0], unseen.step(action)[0])
    assert road_pixels(env, palette.TX).sum() > 500
    assert road_pixels(env, palette.ASPHALT).mean() > 0.05
    assert (env.render()[:HEADER_PX] != first[:HEADER_PX]).any()
    assert copy.deepcopy(env).render().shape == first.shape


def test_a_batch_draws_each_road():
    envs, env = (
        gym.make_vec("MmV2V-Low-v0", 2, render_mode="rgb_array"),
        make("MmV2V-Low-v0", render_mode="rgb_array"),
    )
    envs.reset(seed=0)
    env.reset(seed=1)
    envs.step(np.zeros((2, 70)))
    env.step(np.zeros(70))
    np.testing.assert_array_equal(envs.render()[1], env.render())


def test_record_video(tmp_path):
    env = gym.make("MmV2V-Low-v0", render_mode="rgb_array", episode_ms=300)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "films")) as filmed:
        filmed.reset(seed=0)
        for _ in range(3):
            filmed.step(filmed.action_space.sample())
    assert (tmp_path / "films/rl-video-episode-0.mp4").stat().st_size > 10_000


def test_the_command_writes_a_gif(tmp_path):
    film = tmp_path / "new/road.gif"
    assert command("render", "--policy", "mind", "--steps", 4, "--out", film).status == 0
    with Image.open(film) as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 100)
    before = film.read_bytes()
    assert "did you mean" in refusal("render", "--policy", "mnd", "--out", film)
    assert ".gif" in refusal("render", "--out", tmp_path / "road.mp4")
    assert film.read_bytes() == before


def test_associating_links_show_and_a_gif_keeps_colours_that_its_first_frame_lacks(tmp_path):
    backlog = "--env", "MmV2V-Backlog-v0", "--policy", "asyn", "--steps", 2
    command("render", *backlog, "--out", tmp_path / "film.gif")
    good, waiting = np.reshape(palette.beam_shades(), (4, 4, 3))[[0, 3], 0]
    with Image.open(tmp_path / "film.gif") as gif:
        frames = [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
    seen = [
        [(abs(f - shade).max(-1) <= 6).sum() > 1000 for shade in (good, waiting)] for f in frames
    ]
    assert seen == [[False, True], [True, False]]


@pytest.mark.parametrize("width_deg", [5, 45])
def test_an_array_s_outline_is_its_pattern_in_decibels(width_deg):
    aim, heading = np.exp(1j * np.radians([[130], [10]]))
    (outline,) = beam_outlines(Scenario(antenna="array"), aim, heading, np.array([width_deg]))
    drawn = outline[outline != 0]
    gain, aimed_gain = (array_gain(width_deg, aim, to, heading) for to in (drawn, aim))
    np.testing.assert_allclose(abs(drawn), 1 + 10 * np.log10(gain / aimed_gain) / 30, atol=1e-4)
    assert abs(np.angle(drawn / aim, deg=True)).max() > 60


def test_an_array_s_sidelobes_are_drawn():
    bare = []
    for antenna in ("sector", "array"):
        pair = [vehicle("tx", 20, 9), vehicle("rx", 100, 9)]
        env = place(pair, render_mode="rgb_array", antenna=antenna)
        run(env, [(0, 1)])
        bare.append(road_pixels(env, palette.ASPHALT).sum())
    assert bare[0] - bare[1] > 5_000
