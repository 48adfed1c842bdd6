name: hs_widths
kind: features
function: kshf.features.widths.hs_widths
description: the spectral widths and centres of gravity of each cycle's two sounds
simulates: murmurs

# Band-pass: five octaves under 689 Hz reach down to 21.5 Hz.
high_hz: 689.0 # the upper edge of the band that is kept
octaves: 5 # the width of that band
wavelet: db10

# Locating S1 and S2
envelope_s: 0.05  # half the width of the envelope's window
windows_s: [1.0, 0.5, 0.35]  # window lengths, of which the first that finds a cycle is used; the paper has only 1.0
min_systole_s: 0.12
max_systole_s: 0.5

# Spectrum
bin_hz: 1.0  # null counts in the bins of each sound's own DFT, as the paper's equation 12 does
smoothing: [19, 35]  # bins
levels: [0.3, 0.5, 0.8]
