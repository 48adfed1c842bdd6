"""Turning a sound signal into images: spectrograms, wavelet scalograms and MFCCs; or waveforms."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from kshf.images.cepstrum import mfcc_image as mfcc_image
    from kshf.images.pictures import picture as picture
    from kshf.images.scalogram import cwt_image as cwt_image
    from kshf.images.waveforms import waveform as waveform

# Import lazily: the scalogram loads numba, which predicting from log-mel images does not need.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "cepstrum": ["mfcc_image"],
        "pictures": ["picture"],
        "scalogram": ["cwt_image"],
        "waveforms": ["waveform"],
    },
)
