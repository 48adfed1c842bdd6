_target_: kshf.evaluation.splits.Holdout
name: repeated_holdout
test_share: 0.3 # the share of each class's subjects that is tested
repeats: 10 # random splits
seed: ${seed}
