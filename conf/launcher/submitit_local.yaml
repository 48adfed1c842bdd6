# @package _global_
# Runs a sweep locally through submitit, as a trial for Slurm. All its jobs start at once.
defaults:
  - override /hydra/launcher: submitit_local

threads: 1

hydra:
  mode: MULTIRUN
  launcher:
    timeout_min: 240
