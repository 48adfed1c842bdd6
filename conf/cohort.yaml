defaults:
  - simulator@synthetic
  - _self_

path: null # a folder, a manifest or a list of them; unset, and without sources, means the synthetic cohort
sources: null # several cohorts, each with its own settings, as in cohort.sources.NAME.path
label: null # the label column
label_map: null # new names for labels, such as '{normal:Absent,murmur:Present}'
classes: null # the classes to keep, such as [N,MR]
positive: null # the diseased class, or a threshold on a numeric label such as '<=40'
condition: null # what the positive class or the label means, for the report, such as 'a murmur'; the public data sets set it
negative: null # the healthy class; all others are pooled as the diseased one
label_range: null # the lowest and highest real value of a numeric label, such as [5,95]; others are left out
sound: null # korotkoff or heart; korotkoff unless the layout says otherwise
file: null # the file column, or several, as in 'recording_*'
subject: null # the subject column
site: null # the site column
visit: null # the column that tells a subject's visits apart; each visit is then scored
visit_order: null # the visits from first to last, if their names do not show it
start: null # the column of each clip's start time
end: null # the column of each clip's end time
pattern: null # columns from each file's path, such as '{label}_{position}/{subject}.wav'
sheet: null # a table with a row for each subject, or a list of them
subject_pattern: null # a regular expression that finds the subject in a file's name
beats: null # a beats.csv from kshf check that you have corrected; its beats replace the found ones
sample_rate: null # the rate in Hz of files that do not state one
channel: null # the sound's channel, by its name or its number from 1
accept_truncated: false # read what a file holds although its header states a greater length
encoding: null # the manifest's code page, if it is not detected
min_duration_s: 0.5 # a shorter recording counts as faulty
find_copies: true # keep re-encoded, filtered and trimmed copies of a recording in one fold
shuffle_labels: false # assign the labels to the subjects at random, as a negative control
skip_faulty: false # leave unusable recordings out instead of stopping
