# Random changes to the sound in every batch, for training a network on waveforms.
name: waveform
patients: []
others: []
settings: {}

waveform:
  speed: [0.85, 1.18] # the range of factors for the speed, which changes pitch and pulse alike
  shift: 0.5 # the largest circular shift in time, as a share of the window
  noise_db: [-40.0, -12.0] # the range of added coloured noise, in dB above the window's RMS; or null
  response_db: 6.0 # SD of a random device's frequency response
  mixup: 0.5 # the largest share of another window, and of its label, that is mixed in
  gain_db: 6.0 # the largest change of the level, up or down
