# @package _global_
# The shipped model `murmur`. `make shipped` supplies its cohort.
defaults:
  - override /model: tcn

name: murmur
report: false
cohort:
  sound: heart
  condition: a murmur
pooling:
  subject: power_mean # a murmur is often heard at one chest position only
