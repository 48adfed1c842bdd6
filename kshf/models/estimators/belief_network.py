"""A deep belief network: layers pre-trained as Boltzmann machines, then fine-tuned on labels."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_softmax, softmax

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.estimators.base import (
    Classifier,
    query_rows,
    require_count,
    require_positive,
    training_rows,
)
from kshf.models.estimators.rbm import shuffled_batches, train_rbm

# Added to the SD by which a layer's inputs are divided, so that it is never close to zero.
_MIN_SPREAD = 0.05


class DeepBeliefNetwork(Classifier):
    """A stack of logistic layers, for standardised features.

    Each layer is pre-trained without labels on the output of the one below. All are then trained
    together on cross-entropy with Adam: plain gradient descent barely moves three logistic layers
    in 40 epochs of a small cohort. A fitted one has ``weights_``, ``biases_``, ``loss_curve_`` (a
    mean for each epoch) and ``reconstruction_errors_``, of shape ``(layers, 1 + pretrain_epochs)``.

    Parameters
    ----------
    layers, units : how many layers there are, and how wide each is.
    learning_rate, epochs : of the training with labels.
    pretrain_rate, pretrain_epochs : of the pre-training.
    momentum, weight_decay, batch_size : of both.
    sparsity, sparsity_target : the weight of a penalty in pre-training, and the mean activity
        towards which it draws each unit.
    random_state : the seed.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> DeepBeliefNetwork(units=20).fit(X, y).score(X, y)
    1.0
    """

    # Models that were saved before these two settings existed fall back on these values.
    sparsity, sparsity_target = 0.0, 0.1

    def __init__(
        self,
        *,
        layers: int = 3,
        units: int = 100,
        learning_rate: float = 0.01,
        epochs: int = 40,
        pretrain_rate: float = 0.01,
        pretrain_epochs: int = 10,
        momentum: float = 0.9,
        weight_decay: float = 1e-4,
        batch_size: int = 64,
        sparsity: float = 0.0,
        sparsity_target: float = 0.1,
        random_state: int | None = 0,
    ) -> None:
        self.layers = layers
        self.units = units
        self.learning_rate = learning_rate
        self.epochs = epochs
        self.pretrain_rate = pretrain_rate
        self.pretrain_epochs = pretrain_epochs
        self.momentum = momentum
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.sparsity = sparsity
        self.sparsity_target = sparsity_target
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Pre-train the layers one by one, then fine-tune them together."""
        rows, codes = training_rows(self, X, y)
        require_count(1, layers=self.layers, units=self.units)
        require_count(1, epochs=self.epochs, batch_size=self.batch_size)
        require_count(0, pretrain_epochs=self.pretrain_epochs)
        require_positive(learning_rate=self.learning_rate, pretrain_rate=self.pretrain_rate)
        if not 0 <= self.momentum < 1:
            raise KshfError(f"momentum must be from 0 to under 1, not {self.momentum!r}")
        if not (self.sparsity >= 0 and 0 < self.sparsity_target < 1):
            raise KshfError("sparsity must be 0 or more, and sparsity_target between 0 and 1")
        rng = np.random.default_rng(self.random_state)
        rows = rows.astype(np.float32)
        self._pretrain(rows, rng)
        self._fine_tune(rows, np.eye(len(self.classes_), dtype=np.float32)[codes], rng)
        if not np.isfinite(self.loss_curve_[-1]):
            raise KshfError("the belief network diverged; lower pretrain_rate or learning_rate")
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Class probabilities, shape ``(rows, classes)``."""
        return softmax(self._forward(query_rows(self, X))[-1], axis=1)

    def _pretrain(self, data: Array, rng: np.random.Generator) -> None:
        self.weights_: list[Array] = []
        self.biases_: list[Array] = []
        self.scalings_: list[tuple[Array, Array]] = []
        errors = []
        for layer in range(self.layers):
            weights, bias, error = train_rbm(
                data,
                units=self.units,
                gaussian=layer == 0,
                epochs=self.pretrain_epochs,
                learning_rate=self.pretrain_rate,
                momentum=self.momentum,
                batch_size=self.batch_size,
                rng=rng,
                sparsity=self.sparsity,
                sparsity_target=self.sparsity_target,
            )
            self._stack(data, weights, bias)
            errors.append(error)
            data = expit(data @ weights + bias)
        self.reconstruction_errors_ = np.array(errors)
        top = np.zeros((self.units, len(self.classes_)), data.dtype)
        self._stack(data, top, top[0])

    def _stack(self, inputs: Array, weights: Array, bias: Array) -> None:
        """Append a pre-trained layer, with its weights rescaled to take standardised inputs.

        Its output is unchanged. Raw inputs vary little around a large mean, which stalls training.
        """
        mean, spread = inputs.mean(axis=0), np.sqrt(inputs.var(axis=0).mean()) + _MIN_SPREAD
        self.scalings_.append((mean, spread))
        self.weights_.append(weights * spread)
        self.biases_.append(bias + mean @ weights)

    def _fine_tune(self, rows: Array, targets: Array, rng: np.random.Generator) -> None:
        parameters = self.weights_ + self.biases_
        moments = [np.zeros((2, *parameter.shape), rows.dtype) for parameter in parameters]
        self.loss_curve_: list[float] = []
        step, beta2 = 0, 0.999  # beta2 is the decay rate of Adam's mean squared gradient.
        for _ in range(self.epochs):
            total = 0.0
            for batch in shuffled_batches(len(rows), self.batch_size, rng):
                loss, gradients = self._backward(rows[batch], targets[batch])
                total += loss * len(batch)
                step += 1
                rate = self.learning_rate * (1 - beta2**step) ** 0.5 / (1 - self.momentum**step)
                for parameter, gradient, (mean, square) in zip(
                    parameters, gradients, moments, strict=True
                ):
                    mean += (1 - self.momentum) * (gradient - mean)
                    square += (1 - beta2) * (gradient**2 - square)
                    parameter -= rate * mean / (np.sqrt(square) + 1e-8)
            self.loss_curve_.append(total / len(rows))

    def _forward(self, rows: Array) -> tuple[list[Array], Array]:
        """Run the network on ``rows``; return the input of each layer, and the logits."""
        inputs = []
        for weights, bias, (mean, spread) in zip(
            self.weights_, self.biases_, self.scalings_, strict=True
        ):
            inputs.append(rows)
            logits = (rows - mean) / spread @ weights + bias
            rows = expit(logits)
        return inputs, logits

    def _backward(self, rows: Array, targets: Array) -> tuple[float, list[Array]]:
        """Return the mean cross-entropy, and its gradients for all weights and then all biases."""
        inputs, logits = self._forward(rows)
        log_p = log_softmax(logits, axis=1)
        error = (np.exp(log_p) - targets) / len(rows)
        of_weights: list[Array] = []
        of_biases: list[Array] = []
        layers = list(zip(inputs, self.weights_, self.scalings_, strict=True))
        for below, weights, (mean, spread) in reversed(layers):
            of_weights.insert(0, (below - mean).T @ error / spread + self.weight_decay * weights)
            of_biases.insert(0, error.sum(axis=0))
            error = (error @ weights.T) / spread * below * (1 - below)
        return float(-(targets * log_p).sum() / len(rows)), of_weights + of_biases
