import numpy as np
import pytest
import torch
from scipy import fft

import kshf
from kshf.cohort.simulator import Heart, heart_recording
from kshf.config.catalogue import shipped
from kshf.errors import KshfError
from kshf.images.colour import jet
from kshf.images.levels import level_windows
from kshf.models.cnn import FineTuned
from kshf.models.network import as_input
from kshf.models.sound_augmentation import SoundAugmentation

GREY = {"colours": "grey", "range_db": 100}
TARGETS = torch.eye(2)[[0, 1, 0, 1]]


def windows(signal):
    return level_windows(signal, 4000, sound="heart", window_s=8)


@pytest.fixture(scope="module")
def images():
    made = [heart_recording(Heart(murmur=m), seed=k) for k, m in enumerate(["N", "MR"] * 2)]
    return as_input(torch.from_numpy(np.concatenate([windows(m.signal)["image"] for m in made])))


def test_a_tone_lies_in_its_band_and_a_tenth_of_it_20_db_lower():
    time = np.arange(32_000) / 4000
    image = windows(np.sin(2 * np.pi * 400 * time) * np.where(time < 4, 1, 0.1))["image"][
        0, :, :, 0
    ]
    mels = np.linspace(np.log1p(20 / 700), np.log1p(800 / 700), 34)[1:-1]
    assert 31 - image[:, 100].argmax() == np.abs(mels - np.log1p(400 / 700)).argmin()
    assert (int(image[:, 100].max()) - int(image[:, 300].max())) * 100 / 255 == pytest.approx(
        20, abs=0.5
    )


def test_numpy_and_torch_run_the_same_network():
    members = [kshf.load("murmur", own_kernels=own).members for own in (True, False)]
    samples = windows(heart_recording(Heart(murmur="AS"), duration_s=14).signal)
    ours, in_torch = (each.answer(each.inputs(samples)) for each in members)
    theirs = [
        network(as_input(torch.from_numpy(samples["image"].copy()))).softmax(dim=1).detach()
        for network, _ in members[0].networks()
    ]
    for answers in (ours, in_torch):
        np.testing.assert_allclose([each.outputs for each in answers], theirs, atol=1e-5)


def test_the_network_is_deaf_to_a_frequency_response():
    signal = heart_recording(Heart(murmur="MR", murmur_level=0.03), snr_db=20).signal
    hz = fft.rfftfreq(len(signal), 1 / 4000)
    coloured = fft.irfft(fft.rfft(signal) * 10 ** (0.5 * np.sin(hz / 150)))
    found = kshf.load("murmur").predict_arrays([signal, coloured], 4000, calibrate=False)
    assert found.p_Present[0] == pytest.approx(found.p_Present[1], abs=0.05)


def test_without_settings_augmentation_changes_nothing(images):
    changed, targets = SoundAugmentation(**GREY)(images, TARGETS)
    torch.testing.assert_close((changed, targets), (images, TARGETS))


@pytest.mark.parametrize("range_db", [70, None])
def test_levels_are_read_back_from_jet(range_db):
    ramp = torch.tensor(jet()).T[None, :, None].expand(4, 3, 2, 256) / 255
    changed, _ = SoundAugmentation(colours="jet", range_db=range_db)(ramp, TARGETS)
    assert (changed - ramp).abs().max() < 0.08


CHANGES = shipped("augment/sound")["sound"] | {"pitch": [0.67, 1.22]}


@pytest.mark.parametrize("name", CHANGES)
def test_each_change_acts_and_follows_the_seed(name, images):
    change = SoundAugmentation(**GREY, **{name: CHANGES[name]})

    def drawn(seed):
        torch.manual_seed(seed)
        return change(images, TARGETS)

    (first, targets), (again, _), (other, _) = drawn(0), drawn(0), drawn(1)
    assert first.equal(again)
    assert not first.equal(other)
    assert 0 <= first.min() < first.max() <= 1
    assert targets.sum(dim=1).tolist() == pytest.approx([1] * 4)
    assert targets.equal(TARGETS) == (name != "mixup")


def test_a_stretch_moves_the_heart_rate(images):
    def period(batch):
        loudness = batch[0, 0, -6:].mean(dim=0).numpy()
        loudness = loudness - loudness.mean()
        return 30 + np.correlate(loudness, loudness, "full")[len(loudness) + 29 :][:50].argmax()

    slower, _ = SoundAugmentation(**GREY, stretch=(1.5, 1.5))(images, TARGETS)
    assert period(slower) / period(images) == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize(("pitch", "band"), [(0.5, 8), (1.5, 24)])
def test_pitch_moves_a_tone_by_its_factor(pitch, band):
    tone = torch.zeros(4, 3, 32, 10)
    tone[:, :, -16] = 1  # The 16th band from the bottom.
    moved, _ = SoundAugmentation(**GREY, pitch=(pitch, pitch))(tone, TARGETS)
    assert 32 - moved[0, 0, :, 0].argmax() == band


def test_a_resumed_fold_repeats_its_augmentation(trained, manifest, monkeypatch, tmp_path):
    job = ["model=tcn", f"cohort.path={manifest}", "protocol=holdout", "model.epochs=2"]
    job += ["model.epoch_size=64"]
    whole = trained(*job)

    def stop(module):
        if module.current_epoch == 1:
            raise OSError("cut off")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="cut off"):
        patch.setattr(FineTuned, "on_train_epoch_start", stop)
        trained(*job, f"runs_dir={tmp_path}")
    assert trained(*job, f"runs_dir={tmp_path}").predictions.equals(whole.predictions)


def test_any_network_on_windows_takes_it_and_no_other(trained, tiny_cnn, manifest):
    job = [*tiny_cnn, f"cohort.path={manifest}", "protocol=holdout", "trainer.max_epochs=1"]
    plain, changed = (trained(*job, "data=win_cwt", f"augment={a}") for a in ("none", "sound"))
    assert list(plain.predictions.p_hf) != list(changed.predictions.p_hf)
    with pytest.raises(KshfError, match="needs windows"):
        trained(*job, "augment=sound")
    with pytest.raises(KshfError, match="no effect"):
        trained(*job, "data=logmel", "augment=sound", "model.frozen=true")
