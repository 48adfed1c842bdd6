# kshf fills in {run_dir}, {run} and {fold}. The run's scores are logged under the fold "summary".
csv:
  _target_: lightning.pytorch.loggers.CSVLogger
  save_dir: "{run_dir}"
  name: csv
  version: "{fold}"
