# A pretrained Whisper, wav2vec 2.0 or DINOv2 under a linear layer. It needs the 'encoders' extra.
defaults:
  - /training@_here_
  - override /data@_global_.data: waveform
  - override /augment@_global_.augment: none
  - override /optimizer@_global_.optimizer: adamw
  - override /scheduler@_global_.scheduler: one_cycle
  - _self_

name: encoder
_target_: kshf.methods.EncoderFineTuning
kind: waveforms
description: The encoder ${.encoder}

encoder: openai/whisper-tiny # a name on Hugging Face, or a folder with config.json and model.safetensors
weights: pretrained # the encoder's own; or none, a file, or an earlier run
layers: [1, 2] # the head reads their mean and SD over time; 0 is the first layer's input, and later layers are dropped
speed: null # how many times as fast the encoder is played the sound; unset means 4
sample_rate: ${oc.select:data.prepare.rate,4000} # of the waveforms, in Hz
frozen: true # false fine-tunes the encoder
tuned_layers: null # how many of the last kept layers are fine-tuned; unset means all
class_weight: balanced

learning_rate: 1.0e-4 # of the optimiser
head_rate_factor: 10.0 # the new layer's learning rate divided by the encoder's
weight_decay: 0.05 # the L2 penalty
batch_size: 16 # samples in a step
epochs: 5 # passes over the training fold
refit_batch_norm: true
