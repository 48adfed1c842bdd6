_target_: kshf.evaluation.splits.Holdout
name: repeated_holdout
test_share: 0.3
repeats: 10
seed: ${seed}
