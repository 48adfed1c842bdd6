defaults:
  - _self_
  - cohort@cohort
  - runner
  - augment: paper
  - protocol: subject_cv
  - data: ust_mfcc
  - model: efficientnet_lite0 # always frozen
  - benchmark: null
  - experiment: null

out: audit # the output folder
permutations: 200 # label permutations for the p-values
ignore: [] # manifest columns not to test as confounders, such as a measure of the disease itself

trainer:
  accelerator: auto # cpu, cuda or mps; auto takes a GPU that works
