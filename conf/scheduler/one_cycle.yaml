# Raises the learning rate to the model's, then lowers it again.
_target_: torch.optim.lr_scheduler.OneCycleLR
interval: step
pct_start: 0.3 # the share of the steps in which the rate rises
cycle_momentum: false # true would overrule model.momentum
