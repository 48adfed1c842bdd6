defaults:
  - simulator@synthetic
  - _self_

path: null # a folder or a manifest; unset means the synthetic cohort
label: null # the label column
classes: null # the classes to keep, such as [N,MR]
positive: null # the diseased class
sound: null # korotkoff or heart; korotkoff unless the layout says otherwise
file: null # the file column
subject: null # the subject column
site: null # the site column
subject_pattern: null # a regular expression that finds the subject in a file's name
sample_rate: null # Hz, of MAT, NPY and text signals
encoding: null # of the manifest
min_duration_s: 0.5
shuffle_labels: false # deal the labels to the subjects at random, as a negative control
skip_faulty: false # leave unusable recordings out instead of stopping
