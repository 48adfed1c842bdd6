# Settings shared by all backbones. Each file in model/ adds a backbone's name and training settings.
defaults:
  - /training@_here_
  - _self_

_target_: kshf.methods.FineTuning
weights: imagenet # or none, a file, or an earlier run
head_rate_factor: 10.0 # the new layer's learning rate divided by the backbone's
fixed_layers: [] # parts of the backbone whose weights fine-tuning leaves alone
max_stride: null # 8 keeps only the stages whose maps are at most 8 times smaller than the image
channels: null # for data=levels, three of contrast, level and spectrum in place of red, green and blue
