# Later entries win, so a model can name its own data, and an experiment can name anything.
defaults:
  - _self_
  - cohort@cohort
  - runner
  - augment: paper
  - protocol: subject_cv
  - data: ust_mfcc
  - model: xception
  - experiment: null
  - launcher: null

fold: null # train only this fold; the run is assembled once all folds are there
refit: false # also train on all subjects, and predict with that model
report: true # write report.html and TensorBoard's summary

pooling: # mean, or max to let one abnormal part decide between two classes
  recording: mean # of a recording's windows, cycles or frames
  subject: mean # of a subject's recordings

trainer: # for fine-tuning; takes any other argument of Lightning's Trainer too
  max_epochs: ${oc.select:model.epochs,1}
  accelerator: auto
  devices: 1
  strategy: auto
  precision: auto # bf16 or fp16 where the hardware has it
  enable_progress_bar: auto

hydra:
  sweep:
    dir: ${runs_dir}/.sweeps/${now:%Y%m%d-%H%M%S-%f}
  callbacks:
    compare:
      _target_: kshf.cli.launch.PointToCompare
