defaults:
  - levels
  - _self_

name: level_waveforms
description: >-
  ${.window_s} s windows, each as log-mel levels in ${.filters} bands from ${.fmin} to ${.fmax} Hz and as a
  waveform that was band-passed from ${.waveform_fmin} to ${.waveform_fmax} Hz
function: kshf.images.waveforms.level_waveform_windows

waveform_fmin: 25.0 # Hz
waveform_fmax: 900.0 # Hz
