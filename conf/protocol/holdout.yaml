_target_: kshf.evaluation.splits.Holdout
name: holdout
test_share: 0.2
repeats: 1
seed: ${seed}
