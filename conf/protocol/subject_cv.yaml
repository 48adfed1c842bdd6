_target_: kshf.evaluation.splits.SubjectCV
name: subject_cv
folds: 5 # each subject is tested in one fold
column: ${oc.select:benchmark.fold_column,null} # the cohort's column that gives each row's fold; unset draws the folds
seed: ${seed}
