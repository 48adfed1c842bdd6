defaults:
  - levels
  - _self_

name: level_profiles
description: log-mel levels of ${.window_s} s windows, and classical features of its beats and spectrum
function: kshf.features.profiles.level_profiles
