# Train and test as a column of the manifest says.
_target_: kshf.evaluation.splits.Fixed
name: fixed
column: split # the manifest's column that names each row's split
train: [train, training]
validate: [val, valid, validation, dev] # for early stopping and tuning; never trained on
test: [test, testing]
