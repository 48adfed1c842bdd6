defaults:
  - /prepare@prepare
  - _self_

name: ks_features
kind: features
function: kshf.features.korotkoff.ks_features
simulates: korotkoff

feature_set: C  # all 46; A leaves out the MFCCs, B the energy features
wavelet: db6
histogram_bins: 100

# MFCCs
frame: 512  # samples
shift: 256
filters: 26
coefficients: 13
pre_emphasis: 0.97
