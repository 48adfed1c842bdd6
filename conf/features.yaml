defaults:
  - _self_
  - cohort@cohort
  - runner
  - data: ks_features

out: features.csv
pair: null # a column that holds two conditions of each subject
before: null # the first of them, unless its name says so
