# Lowers the learning rate to eta_min over the whole training.
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
interval: step
eta_min: 0.0
