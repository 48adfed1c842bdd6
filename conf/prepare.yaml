# From a recording to a clean signal and its beats: the settings of kshf.dsp.preparation.prepare.
rate: 4000 # Hz
trim: true # keep only the deflation (Korotkoff sounds only)
denoise: true # Wiener filter (Korotkoff sounds only)
locator: pulse # or paper; heart sounds always get the paper's
fallback_periodicity: 0.25 # if no pulse train is found, a recording at least this periodic gets the paper's locator

deflation:
  loud_db: 8.0 # how far the inflation must exceed the deflation's background
  stroke_s: 0.15 # the shortest squeeze of a bulb
  stroke_pause_s: 2.0 # the longest pause between squeezes
  min_inflation_s: 1.0 # the shortest inflation
  motor_s: 3.0 # a steady sound this long is a pump
  motor_ripple_db: 1.2 # how much a pump's level may vary
  silence_s: 1.5 # time without beats, before or after the beats
  min_clarity_db: 10.0 # how clear the beats must be after any other kind of inflation
  margin_s: 0.25 # seconds dropped after the inflation

wiener:
  window_s: 0.08 # seconds in a window
  shift: 0.6 # share of the window
  lead_in: 0.025 # share of the recording that gives the noise spectrum
  smoothing: 0.9 # weight of the previous frame in the a-priori SNR
  min_gain: 0.1 # the filter's lowest gain
  quiet_share: 0.2 # the share of quietest frames that replaces an unusable lead-in
  beat_db: 8.0 # a lead-in this far over those frames holds a beat

pulse:
  min_bpm: 40.0 # the slowest pulse, in beats a minute
  max_bpm: 150.0 # the fastest pulse
  max_hz: 320.0 # beats are sought below this frequency
  height_db: 8.0 # the least height of a beat above the background
  height_share: 0.45 # the least height of a beat, as a share of the loud beats' height in dB
  max_width_s: 0.4 # a longer sound is not a beat
  regular_spread: 0.08 # SD of the log interval between beats, for a regular pulse
  irregular_spread: 0.25 # that SD for an irregular pulse
  max_gap_s: 8.0 # the longest auscultatory gap
  min_score: 5.0 # a pulse train with a lower score could arise by chance

beats:
  frame_s: 0.04 # seconds in a frame
  overlap: 0.5 # share of a frame
  threshold: 0.2 # share of the largest peak
  merge_s: 0.1 # peaks this near are one beat
  isolation_s: 2.0 # an anchor needs a neighbour this near
  before_s: 0.3 # how far a beat may extend before its peak
  after_s: 0.5 # how far a beat may extend after its peak
