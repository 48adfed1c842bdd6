"""Which reporting items of TRIPOD+AI a run answers, and which are left to the authors.

The numbers are those of the checklist in Collins et al., BMJ 2024;385:e078378. The words are ours.
"""

from collections.abc import Sequence

import pandas as pd

from kshf.messages.wording import listed, natural_order
from kshf.training.run import Run

_ONLY_THE_AUTHORS = {
    "1, 2": "Title and abstract",
    "3a, 3b, 3c": "Clinical background, intended use and users, known inequalities in health",
    "4": "Aims of the study",
    "5a, 5b": "Where the data came from, and when they were collected",
    "6a, 6b, 6c": "Setting, who was eligible, and their treatment",
    "8a, 8b, 8c": "How the outcome was defined, who assessed it, and whether blinded",
    "9c": "Who judged any predictor that needs judgement",
    "10": "Why this many subjects; a sweep of protocol.train_share gives evidence",
    "12f, 24": "Any later updating of the model, and its results",
    "14": "What was done to make the model fair",
    "17": "Ethical approval and consent",
    "18a, 18b": "Funding and competing interests",
    "18c, 18d": "Study protocol and registration",
    "18e, 18f": "Access to the data and the code",
    "19": "How patients and the public took part",
    "25, 26": "What the results mean, and the study's limits",
    "27b, 27c": "What users must do and know, and what to study next",
}


def tripod_items(run: Run, subgroups: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return two tables of TRIPOD+AI checklist items: those the report covers, and the rest.

    ``subgroups`` names the columns by which the report gives scores.
    """
    scores = "Scores and Subgroups" if subgroups else "Scores"
    flow = "Flow of participants" if "flow" in run.metrics else "Cohort"
    output = "Why this threshold or rule suits the intended use" if run.task.classes else ""
    has_sites = "site" in subgroups or "within_site" in run.metrics
    second_hospital = ""
    if run.second_hospital_path.is_file():
        second_hospital = f"Table 1; {run.second_hospital_path.stem}.validation.html"
    others = [name for name in subgroups if name != "site"]
    groups = f"Any key groups besides {listed(others)}" if others else "Scores in key subgroups"
    # Each item has its number, its topic, where the run answers it, and what the authors must add.
    items = [
        ("7", "Preparation and checks of the data", "Methods; Cohort", "Checks made before kshf"),
        ("9a, 9b", "The predictors", "Methods", "Why these; the device, and how it was used"),
        ("11", "Missing and omitted data", f"{flow}; Table 1", "Why data were missing"),
        ("12a", "How the data were divided", "Methods", ""),
        ("12b", "How predictors were transformed", "Methods; config.yaml", ""),
        ("12c", "The model, its tuning and validation", "Methods; Training", "Why this model"),
        ("12d, 23b", "Variation between sites", scores if has_sites else "", ""),
        ("12e", "Measures of performance", "Methods; Scores", "Why these measures"),
        ("12g", "How predictions were computed", "Methods; model/model.json", ""),
        ("13", "Unequal classes", "config.yaml" if run.task.classes else "", "Why, if weighted"),
        ("15", "What the model gives", "Methods; Scores; model/model.json", output),
        ("16, 20c", "Training against external data", second_hospital, "The comparison itself"),
        ("20a", "Flow of participants", flow, "People who were never recorded; any follow-up"),
        ("20b", "The participants", "Table 1", "Dates, and whatever the cohort's sheet lacks"),
        ("21", "Subjects and outcomes in each analysis", f"{flow}; folds/", "Outcomes per fold"),
        ("22", "The model itself", "model/", "Where others can get it, and on what terms"),
        ("23a", "Performance, with intervals", scores, groups),
        ("27a", "Poor input in use", "The flags of kshf predict", "What a user should then do"),
    ]
    answered = [(*item[:3], item[3] or "Nothing") for item in items if item[2]]
    unanswered = [(number, f"{topic}, if it applies") for number, topic, at, _ in items if not at]
    left = sorted(
        [*_ONLY_THE_AUTHORS.items(), *unanswered], key=lambda item: natural_order(item[0])
    )
    return (
        pd.DataFrame(answered, columns=["Item", "Topic", "Where", "The authors add"]),
        pd.DataFrame(left, columns=["Item", "Topic"]),
    )
