# @package _global_
# The shipped network that raises the quality flag no_heart_sound. `make shipped` supplies its cohort.
defaults:
  - override /model: tcn
  - override /protocol: holdout

name: listener
report: false
cohort:
  sound: heart # nothing is trimmed
  classes: [other, heart, korotkoff]
protocol:
  test_share: 0.05
model:
  epochs: 20
  class_weight: null
  tcn: {channels: 16, width: 40, dilations: [1, 2, 4, 8, 16]}
augment:
  sound:
    crop: 0.7
    stretch: [0.7, 1.4]
    contrast: [0.8, 1.7]
    noise_db: [-20.0, 3.0]
    shift: 0.05
    warp: 0.25
    mask_bands: 0.3
    mixup: 0.0
