# The 33 heart-sound features of Zheng et al. (2022); see docs/methods-staging.md.
name: hs_multiscale
kind: features
function: kshf.features.multiscale.hs_multiscale
description: time, energy, entropy and multifractal features (set ${.feature_set}) of ${.frame_s} s frames
simulates: staging

feature_set: all  # or multi_domain (the signal's own 9), multi_scale (the other 24)
rate: 2000 # Hz
frame_s: 20.0 # seconds in a frame
max_frames: 5 # frames used from each recording
low_band_hz: 200.0 # the upper edge of LF_EF
min_correlation: null  # 0.2 is the paper's rule for choosing modes; null takes the first four

highpass:
  cutoff_hz: 10.0 # drift below this is removed
  order: 4
notch:
  mains_hz: 50.0  # 60 in the Americas
  memory_s: 1.0 # how slowly the hum may change
hankel:
  block_s: 0.064
  rows: 16
  threshold: 2.0  # 0 turns the stage off
  floor: 0.1 # the share of the removed amplitude that is kept
sparse:
  block_s: 0.064
  threshold: 1.0  # 0 turns the stage off
  iterations: 5
  floor: 0.1 # the share of the removed amplitude that is kept
segmenter:
  min_bpm: 35.0 # the slowest pulse, in beats a minute
  max_bpm: 200.0 # the fastest pulse
  evidence_weight: 0.3 # the weight of the sound relative to the prior on durations
emd:
  pairs: 50 # pairs of added noise signals
  noise: 0.2
  sifts: 10 # sifting iterations for each mode
  seed: 0
tqwt:
  quality: 2.4
  redundancy: 3.0
  levels: 6
entropy:
  tolerance_sd: 0.2 # in SDs of the series
  dimension: null  # null chooses it for each series by Cao's method
cao:
  max_dimension: 10
  saturation: 0.85 # the value of E1 that picks the dimension
  queries: 500  # points whose neighbours are searched; null uses every point
mfdfa:
  max_moment: 5 # moments run from minus this to plus this
  min_scale: 16 # samples
  max_scale: 1024 # samples
  scales: 19
