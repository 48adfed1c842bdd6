defaults:
  - paper
  - _self_

name: symmetric
patients: ${augment.others}
