import numpy as np
import pytest

from kshf.images.augmentation import augment

RAMP = np.arange(256, dtype=np.uint8).reshape(1, 1, 256, 1).repeat(3, axis=3)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("original", [0, 51, 153, 255]),
        ("flip", [255, 204, 102, 0]),
        ("stretch", [0, 0, 109.3, 255]),  # (0.6 - 0.3) / 0.7
        ("gamma", [0, 97.1, 187.7, 255]),  # 0.2 ** 0.6 and 0.6 ** 0.6
        ("stretch_gamma", [76.5, 76.5, 159.8, 255]),  # 0.3 + 0.7 * (3 / 7) ** 0.9
    ],
)
def test_known_levels(name, levels):
    assert augment(RAMP, [name], [0])[0, 0, [0, 51, 153, 255], 0] == pytest.approx(levels, abs=0.51)


def test_noise_has_the_papers_mean_and_variance_and_follows_its_own_seed():
    images = np.full((3, 100, 100, 3), 77, np.uint8)
    noisy = augment(images, ["noise", "original", "noise"], [5, 0, 6])
    added = (noisy[0] - 77.0) / 255
    assert (added.mean(), added.var()) == pytest.approx((0.2, 0.02), abs=0.002)
    assert (noisy[1] == 77).all()
    assert (images == 77).all()
    assert (noisy[0] != noisy[2]).any()
    assert (noisy[2] == augment(images[:1], ["noise"], [6])[0]).all()
