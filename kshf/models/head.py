"""Training only the last linear layer (the head), on the embeddings of a frozen backbone."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from kshf.dsp.types import Array
from kshf.models.task_module import LogitTrainingModule
from kshf.tasks import load_task
from kshf.tasks.batches import FeatureRowBatch


class LinearHead(LogitTrainingModule):
    """Logistic regression on standardised embeddings, by full-batch L-BFGS.

    Parameters
    ----------
    width, classes : the length of an embedding, and the number of classes.
    penalty : the strength of the L2 penalty, ``penalty / 2 * sum(weights**2)``.
    iterations : steps of the optimiser in an epoch.
    class_weight, label_smoothing, task : as for :class:`FineTuned`.

    Examples
    --------
    >>> LinearHead(8, 2, penalty=0.01, iterations=10)(torch.zeros(5, 8)).shape
    torch.Size([5, 2])
    """

    centre: Tensor
    spread: Tensor

    def __init__(
        self,
        width: int,
        classes: int,
        *,
        penalty: float,
        iterations: int,
        class_weight: Sequence[float] | None = None,
        label_smoothing: float = 0,
        task: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(load_task(task or {"classes": classes}), class_weight, label_smoothing)
        self.save_hyperparameters(logger=False)
        self.automatic_optimization = False
        self.penalty, self.iterations = penalty, iterations
        self.weight = nn.Parameter(torch.zeros(classes, width))
        self.bias = nn.Parameter(torch.zeros(classes))
        self.register_buffer("centre", torch.zeros(width))
        self.register_buffer("spread", torch.ones(width))

    def forward(self, embeddings: Array | Tensor) -> Tensor:
        return nn.functional.linear(torch.as_tensor(embeddings, device=self.device), **self.layer())

    def layer(self) -> dict[str, Tensor]:
        """Return the weight and bias of one linear layer that both standardises and classifies."""
        weight = self.weight / self.spread
        return {"weight": weight, "bias": self.bias - weight @ self.centre}

    def training_step(self, batch: FeatureRowBatch, index: int) -> None:
        embeddings, targets = (torch.as_tensor(part, device=self.device) for part in batch[:2])
        self._step(self.optimizers(), embeddings, targets, is_first=self.current_epoch == 0)
        self.logged_loss(self(embeddings).detach(), targets)

    def fit(self, embeddings: Array, targets: Array, epochs: int) -> None:
        """Train this linear layer on embeddings directly, without a Lightning Trainer."""
        optimizer = self.configure_optimizers()
        rows, wanted = torch.tensor(embeddings), torch.tensor(targets)
        for epoch in range(epochs):
            self._step(optimizer, rows, wanted, is_first=epoch == 0)

    def _step(self, optimizer: Any, embeddings: Tensor, targets: Tensor, *, is_first: bool) -> None:
        if is_first:
            spread, self.centre = torch.std_mean(embeddings, dim=0)
            # Raise each SD a little, or a nearly constant feature could dominate a prediction.
            self.spread = spread + 0.05 * spread.mean() + torch.finfo(spread.dtype).tiny

        def objective() -> Tensor:
            optimizer.zero_grad()
            loss = self.loss(self(embeddings), targets)
            loss = loss + self.penalty / 2 * self.weight.square().sum()
            loss.backward()
            return loss

        optimizer.step(objective)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.LBFGS(
            self.parameters(),
            max_iter=self.iterations,
            history_size=20,
            line_search_fn="strong_wolfe",
        )
