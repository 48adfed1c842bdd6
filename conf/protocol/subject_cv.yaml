_target_: kshf.evaluation.splits.SubjectCV
name: subject_cv
folds: 5 # each subject is tested in one fold
seed: ${seed}
