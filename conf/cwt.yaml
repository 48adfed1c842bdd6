# The CWT image: the settings of kshf.images.cwt_image.
gamma: 3.0
time_bandwidth: 60.0 # the Morse wavelet's beta times its gamma
voices: 48 # rows per octave
fmin: null # Hz; unset means 3.3 cycles in the whole signal
fmax: null # Hz; unset means 0.434 of the sample rate
size: 224 # the image's side, in pixels
engine: fast # or ssqueezepy, at full resolution
