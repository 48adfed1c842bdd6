"""A signal to images."""

from kshf.images.cepstrum import mfcc_image
from kshf.images.pictures import picture
from kshf.images.scalogram import cwt_image

__all__ = ["cwt_image", "mfcc_image", "picture"]
