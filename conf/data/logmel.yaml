defaults:
  - /prepare@prepare
  - _self_

name: logmel
kind: images
description: log-mel spectrograms of ${.window_s} s windows, ${.fmin} to ${.fmax} Hz
function: kshf.images.windows.logmel_windows

window_s: 4.0
overlap: 0.0 # share of a window
fmin: 20.0 # Hz
fmax: 900.0
filters: 64
frame_s: 0.05
range_db: 70.0
size: 224
