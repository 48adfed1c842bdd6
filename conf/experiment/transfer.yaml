# @package _global_
# Our recipe for a device that the model was not trained on. It downloads Whisper-tiny.
defaults:
  - override /model: transfer
