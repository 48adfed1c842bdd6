# As augment=sound, but each recording keeps its spectrum, which the network may then learn from.
defaults:
  - sound
  - _self_

sound:
  crop: 0.56
  response_db: 0.0
