# A tcn, averaged with a linear head on a frozen sound encoder. It needs the 'encoders' extra.
defaults:
  - tcn
  - override /data@_global_.data: level_waveforms
  - override /augment@_global_.augment: sound_lower_pitch
  - _self_

name: transfer
_target_: kshf.methods.TCNWithEncoder
weights: murmur # of the tcn; it starts from random weights if murmur was trained on the cohort
class_weight: null

encoder: openai/whisper-tiny # a name on Hugging Face, or a folder
layers: [1, 2] # the head reads their mean and SD over time
speed: 4.0 # how many times as fast the encoder is played the sound
encoder_share: 0.3 # the head's share of the averaged logits; the tcn has the rest
head:
  penalty: 0.03 # the L2 penalty, on standardised embeddings
