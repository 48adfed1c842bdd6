_target_: kshf.evaluation.splits.Holdout
name: holdout
test_share: 0.2 # the share of each class's subjects that is tested
repeats: 1 # random splits
seed: ${seed}
