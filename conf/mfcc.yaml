# The MFCC image: the settings of kshf.images.mfcc_image.
pre_emphasis: 0.97 # the first-order high-pass filter's coefficient
frame: 512 # samples in a frame
shift: 256 # samples between frames
filters: 26 # mel bands
coefficients: 26 # cepstral coefficients that are kept
first_coefficient: 1 # as in the paper; coefficient 0, the loudness, would dominate the colour scale
size: 224 # the image's side, in pixels
