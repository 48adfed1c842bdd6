# @package _global_
# The shipped model `murmur`. `make shipped` supplies its cohort.
defaults:
  - override /model: tcn
  - override /augment: sound_lower_pitch

name: murmur
report: false
model:
  epochs: 15
cohort:
  sound: heart
  condition: a murmur
pooling:
  subject: power_mean # a murmur is often heard at one chest position only
