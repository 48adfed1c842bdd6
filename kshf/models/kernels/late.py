"""Gradients of weights that other threads compute while the backward pass goes on.

No layer waits for them. Their arithmetic fills the time in which one thread runs Python, and that
in which a batch norm waits for memory, where a second thread would add little.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from kshf.parallel import Task, begin

Promise = Callable[[Tensor, Sequence[Task]], None]
"""Takes the empty parts of a gradient, stacked, and the tasks that fill them."""


def late_gradient(weight: Tensor) -> tuple[Tensor, Promise]:
    """The weight for a layer whose backward pass calls the promise and returns ``None`` for it."""
    begun: list[tuple[Tensor, Task]] = []

    def promise(parts: Tensor, tasks: Sequence[Task]) -> None:
        begun[:] = [(parts, begin(tasks, torch.get_num_threads()))]

    weight = _Collection.apply(weight, begun)
    # Autograd takes the lowest number last. Without this private call it would only be slower.
    if renumber := getattr(weight.grad_fn, "_set_sequence_nr", None):
        renumber(0)
    return weight, promise


class _Collection(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, weight: Tensor, begun: list[tuple[Tensor, Task]]) -> Tensor:
        context.begun = begun
        context.set_materialize_grads(False)
        return weight.view_as(weight)

    @staticmethod
    def backward(context: Any, _nothing: None) -> tuple[Tensor, None]:
        parts, finish = context.begun.pop()
        finish()
        return parts.sum(dim=0), None
