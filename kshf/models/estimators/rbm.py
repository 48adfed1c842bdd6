"""One restricted Boltzmann machine, trained by one-step contrastive divergence.

scikit-learn's RBM has only binary visible units, which do not suit standardised features.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from kshf.dsp.types import Array


def shuffled_batches(n_rows: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the shuffled row indices of one epoch, in batches of at most ``size``."""
    yield from np.array_split(rng.permutation(n_rows), -(-n_rows // size))


def train_rbm(
    data: Array,
    *,
    units: int,
    gaussian: bool,
    epochs: int,
    learning_rate: float,
    momentum: float,
    batch_size: int,
    rng: np.random.Generator,
    sparsity: float = 0.0,
    sparsity_target: float = 0.1,
) -> tuple[Array, Array, Array]:
    """Train a restricted Boltzmann machine; return weights, hidden biases and errors.

    The weights are ``(inputs, units)``. The errors are the mean squared reconstruction error of
    ``data``, before training and after each epoch. Visible units are linear with unit variance if
    ``gaussian``, otherwise logistic. ``sparsity`` is the weight of a penalty that draws each hidden
    unit's mean activity towards ``sparsity_target``.
    """
    inputs = data.shape[1]
    spread = 4 * np.sqrt(2 / (inputs + units))  # Glorot's SD for the random starting weights.
    weights = rng.normal(0, spread, (inputs, units)).astype(data.dtype)
    hidden_bias, visible_bias = np.zeros(units, data.dtype), np.zeros(inputs, data.dtype)
    parameters = [weights, hidden_bias, visible_bias]
    velocities = [np.zeros_like(parameter) for parameter in parameters]

    def up(visible: Array) -> Array:
        return expit(visible @ weights + hidden_bias)

    def down(hidden: Array) -> Array:
        field = hidden @ weights.T + visible_bias
        return field if gaussian else expit(field)

    errors = [np.mean((data - down(up(data))) ** 2)]
    for _ in range(epochs):
        for batch in shuffled_batches(len(data), batch_size, rng):
            visible = data[batch]
            hidden = up(visible)
            negative = down((rng.random(hidden.shape) < hidden).astype(data.dtype))
            negative_hidden = up(negative)
            positive = hidden + sparsity * (sparsity_target - hidden.mean(axis=0))
            gradients = [
                visible.T @ positive - negative.T @ negative_hidden,
                (positive - negative_hidden).sum(axis=0),
                (visible - negative).sum(axis=0),
            ]
            for parameter, velocity, gradient in zip(
                parameters, velocities, gradients, strict=True
            ):
                velocity *= momentum
                velocity += learning_rate / len(batch) * gradient
                parameter += velocity
        errors.append(np.mean((data - down(up(data))) ** 2))
    return weights, hidden_bias, np.array(errors)
