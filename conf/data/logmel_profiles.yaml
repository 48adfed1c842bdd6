defaults:
  - logmel
  - _self_

name: logmel_profiles
kind: images
description: >-
  log-mel spectrograms of ${.window_s} s windows, its median band levels through the cardiac cycle,
  and statistics of its cepstrum and modulation spectrum
function: kshf.features.profiles.logmel_profiles
