# @package _global_
# The recipe that scored best on the three public heart-sound sets; see docs/benchmarks.md.
defaults:
  - override /model: stack
  - override /augment: none
