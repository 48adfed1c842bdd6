defaults:
  - /prepare@prepare
  - _self_

name: waveform
kind: waveforms
description: the waveform of ${.window_s} s windows, band-passed from ${.fmin} to ${.fmax} Hz
function: kshf.images.waveforms.waveform_windows

prepare:
  denoise: false # the network is given the sound with its noise

window_s: 8.0 # seconds in a window
overlap: 0.25 # share of a window
fmin: 25.0 # Hz; null leaves the low frequencies in
fmax: 900.0 # Hz; null leaves the high frequencies in
