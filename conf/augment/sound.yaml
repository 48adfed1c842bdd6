# Random changes to the sound in every batch, for training a network on windows.
name: sound
patients: []
others: []
settings: {}

sound:
  crop: 0.55 # the share of a window that is kept, from a random start; 1 keeps its width
  stretch: [0.8, 1.67] # the range of factors for the duration
  shift: 0.04 # the largest shift of all bands up or down, as a share of the height
  warp: 0.15 # the log of the largest factor by which the bands are stretched or compressed
  pitch: [1.0, 1.0] # the range of factors for all frequencies, which warp widens at both ends
  contrast: [0.8, 1.4] # the range of factors for each level's distance from its band's median
  noise_db: [-20.0, 6.0] # the range of added coloured noise, in dB above each band's median; or null
  bursts: 0.4 # the probability of each of two bursts of rubbing noise
  response_db: 8.0 # SD of a random device's frequency response
  mask_bands: 0.15 # the largest share of the bands that is masked
  mask_time: 0.1 # the largest share of the time that is masked
  mixup: 0.5 # the largest share of another window, and of its label, that is mixed in
