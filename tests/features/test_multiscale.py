from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

from benchmarks.heart_sound import heart_sound
from kshf.errors import KshfError, SegmentationError
from kshf.features.multiscale import hs_multiscale, time_ratios
from kshf.representation import find_representation

RATE = 2000
SIGNAL = heart_sound(3, RATE)[0]


@pytest.fixture(scope="module")
def features():
    return hs_multiscale(SIGNAL, RATE, sound="heart")


def test_a_short_recording_is_one_row_of_33_that_match_the_sound(features):
    assert features.shape == (1, 33)
    row = features.iloc[0]
    assert np.isfinite(row).all()
    assert row["S1/S2"] == pytest.approx(2, rel=0.1)
    _, first, second = heart_sound(3, RATE)
    assert row["D/S"] == pytest.approx((first[1] - second[0]) / (second[0] - first[0]), rel=0.15)
    assert row["LF_EF"] > 0.99
    assert row["Sub4_EF"] > 0.95
    assert row["IMF3_EF"] + row["IMF4_EF"] > 10 * row["IMF1_EF"]


def test_the_shipped_config_is_the_defaults(features):
    path = Path(__file__).parents[2] / "conf/data/hs_multiscale.yaml"
    settings = OmegaConf.to_container(OmegaConf.load(path))
    function = find_representation(settings.pop("function")).function
    for key in ("name", "kind", "simulates", "description"):
        del settings[key]
    pd.testing.assert_frame_equal(function(SIGNAL, RATE, sound="heart", **settings), features)


def test_the_two_feature_sets_split_the_whole(features):
    own = hs_multiscale(SIGNAL, RATE, feature_set="multi_domain")
    scales = hs_multiscale(SIGNAL, RATE, feature_set="multi_scale")
    assert (own.shape[1], scales.shape[1]) == (9, 24)
    pd.testing.assert_frame_equal(own.join(scales), features, check_like=True)


def test_gain_changes_nothing(features):
    pd.testing.assert_frame_equal(hs_multiscale(SIGNAL * 2.0**-20, RATE), features)


def test_time_ratios_of_known_cycles():
    signal = np.zeros(1000)
    signal[[50, 340]] = -3, 2
    ratios = time_ratios(signal, 1000, np.array([[0, 0.12, 0.3, 0.39, 0.9]]))
    assert list(ratios.values()) == pytest.approx([1.5, 2, 0.2, 0.4, 0.15, 0.3])


@pytest.mark.parametrize(("max_frames", "rows"), [(5, 3), (3, 2)])
def test_silent_frames_and_the_remainder_are_left_out(max_frames, rows):
    signal = np.concatenate([SIGNAL, 0 * SIGNAL, SIGNAL, SIGNAL, SIGNAL[:5000]])
    table = hs_multiscale(
        signal, RATE, frame_s=3, max_frames=max_frames, feature_set="multi_domain"
    )
    assert len(table) == rows


@pytest.mark.parametrize(
    "signal",
    [
        heart_sound(3, RATE, noise=0)[0],
        np.sign(SIGNAL),
        1.0 * np.isin(np.arange(6000) % 1600, (300, 900)),
        np.sin(np.arange(4000) * np.pi / 10),
    ],
    ids=["noiseless", "clipped", "clicks", "tone"],
)
def test_odd_signals_give_finite_features(signal):
    assert np.isfinite(hs_multiscale(signal, RATE, emd={"pairs": 4})).all(axis=None)


def test_entropy_is_finite_when_no_templates_match():
    settings = {"tolerance_sd": 0, "dimension": 2}
    table = hs_multiscale(SIGNAL, RATE, feature_set="multi_domain", entropy=settings)
    assert table["SampEn"][0] == pytest.approx(np.log(5998 * 5997 / 2))


@pytest.mark.parametrize("signal", [np.zeros(0), np.ones(8000), SIGNAL[:600]])
def test_no_segmentable_frame_is_a_segmentation_error(signal):
    with pytest.raises(SegmentationError):
        hs_multiscale(signal, RATE)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"feature_set": "some"}, "multi_domain"),
        ({"emd": {"pears": 3}}, "pears.*pairs"),
        ({"notch": {"mains_hz": 5000}}, "mains_hz"),
        ({"tqwt": {"levels": 2}}, "levels"),
        ({"max_frames": 0}, "max_frames"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(KshfError, match=message):
        hs_multiscale(SIGNAL, RATE, **settings)
