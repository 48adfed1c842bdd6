_target_: kshf.evaluation.splits.SubjectCV
name: subject_cv
folds: 5
seed: ${seed}
