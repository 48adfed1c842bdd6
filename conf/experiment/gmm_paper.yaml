# @package _global_
# The GMM paper's method: frequency widths, three components, chi-squared regions.
defaults:
  - override /model: gmm_chi2
