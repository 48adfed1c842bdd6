# For a network that learns from children, and must also work on adults, whose sounds are lower.
defaults:
  - sound
  - _self_

sound:
  warp: 0.0
  pitch: [0.67, 1.22]
  noise_db: [-30.0, 0.0]
  bursts: 0.0
