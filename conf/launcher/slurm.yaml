# @package _global_
# One Slurm job for each job of the sweep. Needs the slurm extra, and a shared runs_dir.
defaults:
  - override /hydra/launcher: submitit_slurm

threads: ${hydra:launcher.cpus_per_task}

hydra:
  mode: MULTIRUN
  launcher:
    timeout_min: 240
    cpus_per_task: 4
    mem_gb: 32
    max_num_timeout: 3 # a job that runs out of time is queued again, and resumes
