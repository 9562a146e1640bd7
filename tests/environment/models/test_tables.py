"""From a user's functions to tables: their accuracy, their identity, and bad input."""

import copy
import json
import math
import pickle
import re

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

from mmv2v_gym import Antenna, Arrivals, Channel, Fading, Rates, Scenario, make_scenario
from mmv2v_gym.models import antenna, channel
from mmv2v_gym.radio import gains_towards
from own_models import ALL, close_in, lopsided, parabolic, two_ray
from scenes import make


def test_a_two_ray_loss_gets_the_points_that_it_needs():
    distance_m, lines_db = Channel(two_ray).points()
    probes_m = np.exp(np.random.default_rng(0).uniform(0, np.log(500), 50_000))
    errors_db = np.interp(probes_m**2, distance_m**2, lines_db[2]) - two_ray(probes_m, 2)
    assert np.mean(abs(errors_db) > 0.05) < 0.01
    assert len(distance_m) > 20 * len(ALL["channel"].points()[0])


def test_the_picture_s_pattern_is_the_function_s_and_turns_anticlockwise():
    rng = np.random.default_rng(0)
    aim = np.exp(2j * np.pi * rng.random(20_000))
    width_deg = rng.uniform(5, 90, len(aim))
    off_deg = 180 * rng.uniform(-1, 1, len(aim)) ** 3
    towards = aim * np.exp(1j * np.radians(off_deg))
    gain = gains_towards(Scenario(antenna=ALL["antenna"]), aim, aim, width_deg, towards)
    assert np.mean(abs(10 * np.log10(gain) - lopsided(off_deg, width_deg)) > 0.05) < 0.01


def test_a_table_that_has_no_room_gives_the_error_that_is_left(monkeypatch):
    monkeypatch.setattr(channel, "_MOST_CELLS_IN_LINE", 6000)
    monkeypatch.setattr(antenna, "_MOST_CELLS", 1)
    with pytest.warns(UserWarning, match=r"two_ray.*near .* m: there .*% .* 1% by \d+\.\d+ dB"):
        Channel(two_ray)
    with pytest.warns(UserWarning, match="behind_building_db"):
        Channel(close_in, 0, lambda d: two_ray(d, 0))
    with pytest.warns(UserWarning, match="gain_dbi.*widths of"):
        Antenna(lambda off, width: 9 * np.sin(off * 20))


def raises_far_out(distance_m, blockers):
    if np.any(distance_m > 300):
        raise KeyError("not measured")
    return close_in(distance_m, blockers)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (raises_far_out, r"\(raises_far_out\) raised at distance_m=300.\d+, blockers=0: KeyError"),
        (lambda d, b: 60 + 20 * math.log10(d), "not vectorised.*distance_m=.*np.vectorize"),
        (lambda d, b: 70 + d if b == 0 else 90 + d, "not vectorised"),
        (lambda d, b: 70 + d / d.max(), "not vectorised point by point"),
        (lambda d, b: np.random.default_rng().normal(99, 9, d.shape), "no random numbers"),
        (lambda d, b: 70 + np.sqrt(1.5 - b) + d, "NaN at distance_m=1, blockers=2"),
        (lambda d, b: 100.0, r"shape \(\) for \d+ points, from distance_m=1"),
        (lambda d, b: close_in(d, b)[:, None], r"shape \(\d+, 1\)"),
        (lambda d, b: -close_in(d, b), "-61.4 at distance_m=1, blockers=0; a loss is positive"),
        (lambda d, b: d * 1j, "real numbers"),
        ("paper", "must be a function"),
    ],
)
def test_a_bad_function_is_named_with_its_point(function, message):
    with pytest.raises((ValueError, TypeError), match=f"^loss_db.*{message}"):
        Channel(function)


def test_a_function_may_give_infinities_and_change_its_arguments():
    def wall(distance_m, blockers):
        loss_db = np.where(blockers == 3, np.inf, close_in(distance_m, blockers))
        distance_m *= 2
        return loss_db

    _, lines_db = Channel(wall).points()
    np.testing.assert_array_equal(lines_db[:3], ALL["channel"].points()[1][:3])
    assert (lines_db[3] == 500).all()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: Antenna(lambda off, width: 360 / width), "looks like a linear one"),
        (lambda: Antenna(parabolic, widths_deg=(9, 5)), "widths_deg"),
        (lambda: Rates([1, 2], [5]), "equally long"),
        (lambda: Rates([1], [4.6e9]), "each of mbps"),
        (lambda: Rates([math.nan], [1]), "each of sinr_db"),
        (lambda: Fading(stats.norm(0, 3)), "a linear factor, must be from 0"),
        (lambda: Fading(stats.gamma), "frozen"),
        (lambda: Fading(stats.gamma(-1)), "check the distribution's parameters"),
        (lambda: Fading(lambda: 1), "a sequence of equally likely"),
        (lambda: Fading.nakagami(0.1), "m must be"),
        (lambda: Arrivals(0), "above 0"),
        (lambda: Arrivals([]), "from 1 to"),
        (lambda: Arrivals(stats.pareto(0.9)), "finite mean"),
        (lambda: Arrivals(1, bits=[8, math.nan]), "bits must be"),
        (lambda: Arrivals(1, name=3), "name must be"),
        (lambda: Scenario(arrivals=Arrivals(1e-4)), "packets_per_ms must be at most"),
        (lambda: Scenario(channel=close_in), r"or your own mmv2v_gym.Channel\(…\)"),
        (lambda: Scenario(fading=ALL["channel"]), "mmv2v_gym.Fading"),
        (lambda: Scenario(antenna=ALL["antenna"], sector_deg=91, min_beamwidth_deg=10), "widths_"),
        (lambda: make_scenario("MmV2V-Town-v0", channel=ALL["channel"]), "behind_building_db"),
    ],
)
def test_other_bad_input(wrong, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wrong()


def test_fading_has_the_moments_of_its_name():
    k = 10**0.6
    for model, variance in (
        (Fading.nakagami(1), 1),
        (Fading.nakagami(3), 1 / 3),
        (Fading.rician(6), (1 + 2 * k) / (1 + k) ** 2),
    ):
        assert model.gains.mean() == pytest.approx(1, abs=1e-9)
        assert model.gains.var() == pytest.approx(variance, rel=0.005)
    assert ALL["fading"].gains[-1] == pytest.approx(math.log(8192))
    with pytest.warns(UserWarning, match="amplitude"):
        Fading(power_gain=stats.nakagami(3))


def test_arrivals_overwrite_their_means_and_the_default_deadline():
    arrivals = Arrivals(stats.expon(10, 10), bits=stats.lognorm(1.5, scale=1e4))
    scenario = make_scenario(arrivals=arrivals)
    assert (scenario.packets_per_ms, scenario.deadline_ms) == (0.05, 20)
    assert scenario.packet_bits == pytest.approx(1e4 * math.exp(1.5**2 / 2))
    jam = make_scenario("MmV2V-Jam-v0", arrivals=Arrivals(100))
    assert (jam.packets_per_ms, jam.deadline_ms, jam.packet_bits) == (0.01, 4, 2097144)


def test_a_model_is_its_tables():
    same = Channel(lambda d, b: close_in(d, b), 4)
    assert same == ALL["channel"] != Channel(close_in, 4.1)
    assert hash(same) == hash(ALL["channel"])
    assert repr(same) == repr(Channel(close_in, 4)) != repr(Channel(close_in))
    assert Rates([3, 1], [9, 5]) == Rates(np.array([1, 3]), (5, 9))
    assert copy.deepcopy(same).loss_db is same.loss_db
    assert pickle.loads(pickle.dumps(same)) == same  # though its function is a lambda


def test_settings_are_fit_for_json_and_an_edited_table_is_refused():
    scenario = Scenario(**ALL)
    settings = json.loads(json.dumps(scenario.settings()))
    assert Scenario(**settings) == scenario
    assert Scenario(**settings).channel.name == "close-in"
    for edit, message in (
        ({"tables": Channel(close_in).stored()["tables"]}, "'close-in' was edited"),
        ({"tables": settings["channel"]["tables"][:-40]}, "edited or damaged"),
        ({"format_version": 2}, "upgrade"),
        ({"model": "Rates"}, "expected a Channel"),
    ):
        with pytest.raises(ValueError, match=message):
            Scenario(channel=settings["channel"] | edit)


@pytest.mark.parametrize(
    ("model", "idle"),
    [
        ("channel", {"oxygen_db_per_km": 3}),
        ("channel", {"carrier_ghz": 28}),
        ("channel", {"path_loss_table": [(2, 70)]}),
        ("antenna", {"sidelobe_gain": 0.3}),
        ("arrivals", {"packets_per_ms": 0.5}),
        ("arrivals", {"packet_bits": 99}),
    ],
)
def test_a_setting_that_a_model_makes_idle_is_warned_of(model, idle):
    with pytest.warns(UserWarning, match=re.escape(f"{next(iter(idle))}: no effect under {model}")):
        make(**{model: ALL[model]}, **idle)


@pytest.mark.filterwarnings("error")
def test_but_not_the_id_s_own_nor_one_that_still_counts():
    make("MmV2V-Jam-v0", **ALL)
    make(arrivals=Arrivals(5), packet_bits=99, channel=ALL["channel"], shadowing=False)
    make("MmV2V-Jam-v0", carrier_ghz=28, oxygen_db_per_km=0.1)
    with pytest.warns(UserWarning, match="oxygen_db_per_km is still 15"):
        make("MmV2V-Jam-v0", carrier_ghz=28)


@pytest.mark.parametrize("setting", ALL)
def test_each_plots_itself_even_with_no_function(setting):
    figure = pickle.loads(pickle.dumps(ALL[setting])).plot()
    assert figure.get_suptitle() == ALL[setting].name
    assert all(axes.lines and axes.get_xlabel() for axes in figure.axes)
    plt.close(figure)
