defaults:
  - /prepare@prepare
  - _self_

name: levels
kind: images
description: log-mel levels of ${.window_s} s windows, in ${.filters} bands from ${.fmin} to ${.fmax} Hz
function: kshf.images.levels.level_windows

prepare:
  denoise: false # each band is measured against its steady noise, so that noise is kept

window_s: 8.0 # seconds in a window
overlap: 0.25 # share of a window
fmin: 20.0 # Hz
fmax: 800.0 # Hz
filters: 32 # mel bands
frame_s: 0.05 # seconds in a frame
frame_rate: 50 # frames a second
