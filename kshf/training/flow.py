"""Counting the recordings and subjects excluded at each step, for a participant flow diagram."""

from collections import Counter
from typing import Any

import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.clips import split_clip
from kshf.cohort.types import SCORED, Exclusion

TOTALS = ("files", "listed", "usable", "scored")
"""The flow diagram's steps that count what remains. All others count exclusions or additions."""

FAULT = "fault:"
"""The prefix of a flow step that excludes faulty recordings, as in ``fault:too_short``."""

_WITHOUT_FILE = ("missing", "ambiguous")

FlowStep = dict[str, Any]


def participant_flow(
    cohort: Cohort, recordings: pd.DataFrame, used: pd.Series, tested: pd.Series
) -> list[FlowStep]:
    """Return the participant flow diagram's steps, each as ``{step, recordings, subjects}``.

    ``recordings`` is the cohort's table with the final statuses. ``used`` names the recordings that
    any fold used, and ``tested`` those with a prediction. Each total is the total before it plus
    the changes between them. A subject is lost at the step that takes their last recording.
    """
    reasons = pd.Series("", recordings.index, dtype=object)
    reasons[~recordings.recording.isin(tested)] = "never_tested"
    reasons[~recordings.recording.isin(used)] = "outside_train_share"
    is_faulty = ~recordings.status.isin(SCORED)
    reasons[is_faulty] = FAULT + recordings.status[is_faulty]
    earlier = [each for each in cohort.exclusions if each.subject is not None]
    own = map(Exclusion, reasons, recordings.path, recordings.subject, recordings.status)
    left = pd.DataFrame([*earlier, *own])

    steps = [] if cohort.layout == "arrays" else _file_steps(cohort, left)
    unusable = [*dict.fromkeys(each.reason for each in earlier), *sorted(set(reasons[is_faulty]))]
    following = {
        "listed": unusable,
        "usable": ["outside_train_share", "never_tested"],
        "scored": [],
    }
    for total, exclusions in following.items():
        steps.append(_step(total, len(left), left.subject.nunique()))
        for reason in exclusions:
            kept = left[left.reason != reason]
            if len(kept) < len(left):
                lost = kept.subject.nunique() - left.subject.nunique()
                steps.append(_step(reason, len(kept) - len(left), lost))
            left = kept
    return steps


def _file_steps(cohort: Cohort, listed: pd.DataFrame) -> list[FlowStep]:
    """Return the flow diagram's first steps: the files found, and those that were excluded."""
    excluded = Counter(each.reason for each in cohort.exclusions if each.subject is None)
    paths = listed.path[~listed.status.isin(_WITHOUT_FILE)]
    files = len({split_clip(path)[0] for path in paths})
    changes = {reason: -count for reason, count in excluded.items()}
    changes |= {"further_clips": len(paths) - files, "without_file": len(listed) - len(paths)}
    return [
        _step("files", files + excluded.total()),
        *(_step(reason, change) for reason, change in changes.items() if change),
    ]


def _step(name: str, recordings: int, subjects: int | None = None) -> FlowStep:
    return {"step": name, "recordings": recordings, "subjects": subjects}
