# Settings shared by all trained networks.
kind: images
description: ${model.name}
epoch_size: null # repeat a small training set until an epoch has this many samples
momentum: 0.9 # the optimiser's momentum
weight_decay: 1.0e-4 # the L2 penalty
schedule: constant # or cosine; choosing a scheduler replaces it
class_weight: null # balanced, or a weight for each class such as {healthy: 1, hf: 3}
label_smoothing: 0.0 # the share of each label that is spread over all classes
refit_batch_norm: false # true takes the batch norms' statistics from training images that augment.sound and augment.batch have not changed
frozen: false # true trains only the head, on cached embeddings

head: # the logistic head of a frozen network
  penalty: 0.01 # the L2 penalty, on standardised embeddings
  epochs: 10 # passes over the training fold
  iterations: 10 # L-BFGS iterations per epoch
