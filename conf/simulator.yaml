# The synthetic cohort: the settings of kshf.cohort.simulator.write_cohort.
kind: ${oc.select:data.simulates,korotkoff} # korotkoff, murmurs or staging
subjects: 40 # the number of subjects
recordings: 1 # recordings per subject and visit
visits: 1 # visits per subject, between which the ejection fraction, stage and sound change
seed: 0 # the same seed gives the same people
sites: 2 # made-up clinics
microphones: false # give each site its own frequency response and noise floor
overlap: 0.4 # SD of disease severity within a class; neighbouring classes lie 1 apart
snr_db: 30.0 # the loudest sounds over the room's noise
age_gap: 0.0 # years by which patients are older than the healthy; 19 in the CNN paper
pressure_gap: 0.0 # mmHg by which their systolic pressure is higher; 18 in the CNN paper
beyond_covariates: 1.0 # at 1 the sound follows the disease; at 0 it only echoes age and pressures

# Korotkoff sounds only
healthy_share: 0.318 # the share of healthy subjects; the paper has 116 of 365
irregular_share: 0.15 # the share of subjects in atrial fibrillation
gap_share: 0.0 # the share of subjects with an auscultatory gap
pump: false # true (or motor) and bulb record the whole cuff cycle
stepwise: false # deflate in clicking steps
valsalva: false # record everyone before and after the manoeuvre
