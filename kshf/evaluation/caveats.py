"""The caveats, such as synthetic data or a leak, that are shown beside a run's scores."""

from collections.abc import Mapping
from typing import Any

MEANINGS = {
    "synthetic data": "The scores rest on simulated recordings, and say nothing about patients.",
    "no pretrained weights": "The network started from random weights, so nothing was transferred.",
    "leaky protocol": "Samples of one recording were both trained and tested on, which inflates "
    "every score.",
    "leaky weights": "The network started from weights that were trained on some of its test "
    "subjects, which inflates every score.",
    "random labels": "The labels were shuffled between subjects, so expect chance-level scores.",
    "development run": "Training was cut down to a few batches to try the code, so the scores "
    "mean nothing.",
    "tuned on test folds": "A sweeper chose these settings by the scores of the same test folds, "
    "so they are optimistic.",
}


def caveats(facts: Mapping[str, Any]) -> list[str]:
    """Return the caveats, such as "synthetic data", for a ``metrics.json`` or ``model.json``."""
    leaks = facts.get("leaks", ["protocol"] if facts["leaky"] else [])
    applies = {
        "synthetic data": facts["synthetic"],
        "no pretrained weights": facts["weights"] == "none",
        "leaky protocol": "protocol" in leaks,
        "leaky weights": "weights" in leaks,
        "random labels": facts["shuffled_labels"],
        "development run": facts.get("development_run"),
        "tuned on test folds": facts.get("tuned_on_test"),
    }
    return [caveat for caveat, true in applies.items() if true]
