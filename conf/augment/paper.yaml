# Copies of each training image beside the original. With more than two classes all are "others".
name: paper
patients: [flip, noise, stretch] # copies of each image of the positive class
others: [flip, noise, stretch, gamma, stretch_gamma] # copies of each image of the other classes

settings: # of the transforms, which act on RGB values in [0, 1]
  noise_mean: 0.2
  noise_variance: 0.02
  stretch_from: 0.3
  gamma: 0.6
  stretch_gamma: 0.9
