import pytest
import torch

from kshf.config.catalogue import shipped
from kshf.models.waveform_augmentation import WaveformAugmentation

TONE = 0.5 * torch.sin(2 * torch.pi * 100 * torch.arange(4000) / 4000).expand(64, -1)
TARGETS = torch.eye(2).repeat(32, 1)


def changed(sound=TONE, seed=0, **settings):
    torch.manual_seed(seed)
    return WaveformAugmentation(**settings)(sound, TARGETS)


def spectrum(sound):
    return torch.fft.rfft(sound).abs()


def test_the_defaults_change_nothing():
    torch.testing.assert_close(changed(), (TONE, TARGETS))


def test_the_shipped_settings_follow_the_seed_and_keep_silence_finite():
    settings = shipped("augment/waveform")["waveform"]
    assert torch.equal(changed(**settings)[0], changed(**settings)[0])
    assert not torch.equal(changed(**settings)[0], changed(seed=1, **settings)[0])
    assert changed(torch.zeros_like(TONE), **settings)[0].abs().max() == 0


def test_speed_moves_the_pitch_and_shift_moves_a_click():
    assert set(spectrum(changed(speed=(1.5, 1.5))[0]).argmax(dim=1).tolist()) == {150}
    click = torch.zeros_like(TONE).index_fill(1, torch.tensor(2000), 1)
    moves = changed(click, shift=0.1)[0].argmax(dim=1) - 2000
    assert -400 <= moves.min() < -300 < 300 < moves.max() <= 400


def test_gain_and_noise_have_their_levels():
    gains = 20 * (changed(gain_db=6)[0].amax(dim=1) / 0.5).log10()
    assert -6 <= gains.min() < -4 < 4 < gains.max() <= 6
    power = spectrum(changed(noise_db=(-20, -20))[0]).square()
    ratio = 10 * (power.sum(dim=1) / power[:, 100] - 1).log10()
    assert ratio.mean().item() == pytest.approx(-20, abs=0.5)


def test_a_response_tilts_two_tones_against_each_other():
    both = TONE + 0.5 * torch.sin(2 * torch.pi * 600 * torch.arange(4000) / 4000)
    levels = 20 * spectrum(changed(both, response_db=6)[0]).log10()
    assert 5 < (levels[:, 600] - levels[:, 100]).std() < 12


def test_mixup_mixes_labels_as_it_mixes_sounds():
    clicks = torch.nn.functional.pad(TARGETS, (0, 98))
    sound, targets = changed(clicks, mixup=0.5)
    torch.testing.assert_close(sound[:, :2] / sound.sum(dim=1, keepdim=True), targets)
    assert 0.5 <= (targets * TARGETS).sum(dim=1).min() < 0.7
