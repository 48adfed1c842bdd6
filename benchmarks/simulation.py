"""What the coverage simulations share: a cohort, the protocols and three small classifiers.

A classifier is fitted to many simulated cohorts at once. ``train`` and ``test`` are ``(trials,
subjects, features)``, and ``sick`` labels the training subjects. It returns the test subjects'
probabilities of being sick, ``(trials, subjects)``.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from kshf.dsp.types import Array
from kshf.evaluation.splits import Fixed, Holdout, LeaveSiteOut, SubjectCV

CLASSES = ["healthy", "hf"]
PROTOCOLS = {
    "subject_cv": lambda seed: SubjectCV(seed=seed),
    "holdout": lambda seed: Holdout(seed=seed),
    "repeated_holdout": lambda seed: Holdout(test_share=0.3, repeats=10, seed=seed),
    "leave_site_out": lambda seed: LeaveSiteOut(),
    "fixed": lambda seed: Fixed(),
}
FEATURES = 3  # Only the first one carries any signal.


def cohort(subjects: int) -> pd.DataFrame:
    site, rank = np.arange(subjects) % 3, np.arange(subjects) // 3
    share = (site + 1) / 4
    sick = np.floor((rank + 1) * share + 0.25) > np.floor(rank * share + 0.25)
    table = pd.DataFrame({"label": np.take(CLASSES, sick), "site": site.astype(str)})
    tested = table.groupby("label").cumcount() % 3 == 0
    return table.assign(group=table.index, split=np.where(tested, "test", "train"))


def linear(train: Array, sick: Array, test: Array) -> Array:
    """A linear discriminant with unit covariance, which is stable."""
    well, ill = (train[:, side].mean(axis=1, keepdims=True) for side in (~sick, sick))
    odds = ((test - (ill + well) / 2) * (ill - well)).sum(axis=2)
    return expit(odds + np.log(sick.sum() / (~sick).sum()))


def nearest(train: Array, sick: Array, test: Array) -> Array:
    """The class of the nearest neighbour."""
    closeness = test @ train.transpose(0, 2, 1)
    closeness -= (train**2).sum(axis=2)[:, None] / 2
    return sick[closeness.argmax(axis=2)].astype(float)


def stump(train: Array, sick: Array, test: Array) -> Array:
    """A tree with one split, chosen by Gini impurity over all features and thresholds."""
    trials, count = np.arange(len(train)), len(sick)
    order = train.argsort(axis=1)
    below, size = sick[order].cumsum(axis=1)[:, :-1], np.arange(1, count)[:, None]
    gain = (below - size * sick.mean()) ** 2 / (size * (count - size))
    at, feature = np.unravel_index(gain.reshape(len(train), -1).argmax(axis=1), gain.shape[1:])
    cut = sum(train[trials, order[trials, at + k, feature], feature] for k in (0, 1)) / 2
    left = below[trials, at, feature]
    shares = left / (at + 1), (sick.sum() - left) / (count - at - 1)
    is_left = test[trials, :, feature] <= cut[:, None]
    return np.where(is_left, shares[0][:, None], shares[1][:, None])


LEARNERS = {"linear": linear, "1-NN": nearest, "stump": stump}
