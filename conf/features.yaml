defaults:
  - _self_
  - cohort@cohort
  - runner
  - data: ks_features
  - benchmark: null

out: features.csv
pair: null # a column that holds two conditions of each subject
before: null # the earlier condition, if the names of the two do not show it
