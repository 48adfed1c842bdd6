defaults:
  - _self_
  - cohort@cohort
  - runner
  - data: ust_cwt # only its data.prepare is used
  - cwt@cwt
  - mfcc@mfcc
  - benchmark: null

out: check # the output folder
pictures: true # false writes the tables only
sounds: true # let the page play each recording, which embeds its sound

protocol:
  folds: null # for the train command that is printed; unset means 5, or fewer if a class is small
