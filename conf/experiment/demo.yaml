# @package _global_
# Real transfer learning on the synthetic cohort, with no download: what `make demo` runs.
defaults:
  - override /model: efficientnet_lite0

cohort:
  synthetic:
    subjects: 100
