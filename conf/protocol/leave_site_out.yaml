_target_: kshf.evaluation.splits.LeaveSiteOut
name: leave_site_out
seed: ${seed}
