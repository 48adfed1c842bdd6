# Leaky: the CNN paper augments first and then splits the images.
_target_: kshf.evaluation.splits.PaperCV
name: paper
folds: 5
seed: ${seed}
