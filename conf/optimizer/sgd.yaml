# The CNN paper's optimiser. These values follow the model's; any other argument can be added.
_target_: torch.optim.SGD
lr: ${oc.select:model.learning_rate,0.001}
momentum: ${oc.select:model.momentum,0.9}
weight_decay: ${oc.select:model.weight_decay,0.0}
