defaults:
  - /prepare@prepare
  - _self_

name: ks_features
kind: features
function: kshf.features.korotkoff.ks_features
description: set ${.feature_set} of the 46 energy, statistical, entropy and MFCC features of its beats
simulates: korotkoff

feature_set: C  # all 46; A leaves out the MFCCs, B the energy features
wavelet: db6
histogram_bins: 100 # bins of the amplitude histogram that gives the entropy

# MFCCs
frame: 100  # samples: the usual 25 ms every 10 ms
shift: 40 # samples between frames
filters: 26 # mel bands
coefficients: 13 # cepstral coefficients that are kept
pre_emphasis: 0.97 # the first-order high-pass filter's coefficient
