# A plug-in's network: model.network._target_=mylib.Net is called as Net(classes=n), with any
# other model.network.* settings. It maps (batch, 3, height, width) in 0-1 to logits,
# or (batch, samples) if the data are waveforms.
defaults:
  - /training@_here_
  - _self_

name: custom
_target_: kshf.methods.CustomTraining
network:
  _target_: ???
weights: none # or a file, or an earlier run
learning_rate: 1.0e-2 # of the optimiser
batch_size: 32 # samples in a step
epochs: 10 # passes over the training fold
