defaults:
  - _self_
  - cohort@cohort
  - runner
  - augment: paper
  - protocol: subject_cv
  - data: ust_mfcc
  - model: efficientnet_lite0 # always frozen

out: audit # a folder
permutations: 200
ignore: [] # manifest columns that are no confound, such as a measure of the disease itself

trainer:
  accelerator: auto
