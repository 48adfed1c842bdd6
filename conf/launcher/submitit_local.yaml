# @package _global_
# The Slurm launcher's machinery on this machine, to try a sweep. All its jobs start at once.
defaults:
  - override /hydra/launcher: submitit_local

threads: 1

hydra:
  mode: MULTIRUN
  launcher:
    timeout_min: 240
