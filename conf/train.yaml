# Later entries override earlier ones, so a model can choose its data, and an experiment anything.
defaults:
  - _self_
  - cohort@cohort
  - runner
  - augment: paper
  - protocol: subject_cv
  - optimizer: sgd
  - scheduler: null # unset follows model.schedule
  - callbacks: null
  - logger: null
  - data: ust_mfcc
  - model: xception
  - benchmark: null
  - experiment: null
  - launcher: null

task: classification # or ordinal for stages in the order of cohort.classes, or regression for a number
covariates: [] # columns that the model may use beside the sound, such as [age, sex]; the report says what the sound adds to them
name: null # a label for the run's folder, TensorBoard and tables
fold: null # train only this fold; the run is assembled once all folds are there
refit: false # also train on all subjects, and predict with that model
report: true # write report.html and TensorBoard's summary
sounds: true # let the report play its example recordings, which embeds their sound

protocol: # the protocol's own file adds its settings
  train_share: 1.0 # train on this share of each fold's training subjects; compare draws a sweep of it as a learning curve

pooling: # mean; or for two classes max, or power_mean, in which an abnormal part counts most
  recording: mean # pools a recording's windows, cycles or frames
  subject: mean # pools a subject's recordings

decision: # how the answer is chosen; a threshold is fitted inside each training fold
  sensitivity: null # such as 0.9; with neither target, the more probable class is predicted
  specificity: null # a target to set instead of sensitivity
  weights: ${oc.select:benchmark.weights,null} # answer the class with the largest weighted probability, as in {Present: 5, Absent: 1}
  folds: null # inner folds that fit the threshold and weigh the sound against covariates; unset means 5, or for a trained network 1 (the validation subjects), and 3 with covariates
  prevalence: 0.1 # the prevalence at which the report states PPV and NPV

validation: # subjects set aside inside each training fold, for early stopping and tuning
  share: null # unset means 0.2 if a callback, a scheduler or a search needs them, else none

search: # hyperparameter search with Optuna, inside each training fold
  space: {} # such as model.learning_rate: {low: 1.0e-4, high: 1.0e-2, log: true}, or a list
  trials: 20 # settings that are tried in each fold
  metric: null # per validation subject; unset means auc for classes, kappa for stages, mae for a number
  repeats: 1 # validation splits that each trial is scored on

callbacks: {} # Lightning callbacks, each with a _target_, added to kshf's own
logger: {} # Lightning loggers, each with a _target_, added to TensorBoard

trainer: # for fine-tuning; takes any other argument of Lightning's Trainer too
  max_epochs: ${oc.select:model.epochs,1} # passes over the training fold
  accelerator: auto # cpu, cuda or mps; auto takes a GPU that works
  devices: 1 # how many, or a list such as [1]
  strategy: auto # several devices run under ddp_spawn
  precision: auto # bf16-mixed or 16-mixed where the hardware runs it faster; 32-true is plain fp32
  enable_progress_bar: auto # auto shows it in a terminal

hydra:
  sweep:
    dir: ${runs_dir}/.sweeps/${now:%Y%m%d-%H%M%S-%f}
  callbacks:
    compare:
      _target_: kshf.cli.launch.PointToCompare
