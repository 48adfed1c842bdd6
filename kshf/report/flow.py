"""The participant flow (who was excluded, and why) as a table, a diagram and sentences."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from kshf.messages.wording import counted, listed, span
from kshf.training.flow import FAULT, TOTALS, FlowStep
from kshf.training.run import Run

_STEP_NAMES = {
    "files": "Files found",
    "other_signal": "ECG or another signal",
    "not_listed": "not listed in the cohort",
    "same_name": "another format of a listed recording",
    "archive": "unopened archive",
    "unknown_format": "unknown file format",
    "further_clips": "further clips of the same files",
    "without_file": "listed without a matching file",
    "listed": "Recordings listed",
    "outside_label_range": "label outside the stated range",
    "other_class": "class not studied",
    "second_hospital": "second hospital, kept for external validation",
    "usable": "Usable",
    "outside_train_share": "not drawn for training, and never tested",
    "never_tested": "kept for training or validation, and never tested",
    "scored": "Scored",
}
_FAULT_NAMES = {
    "missing": "file missing",
    "ambiguous": "several files fit the name",
    "bad_row": "malformed row in the manifest",
    "no_match": "path does not fit the pattern",
    "no_subject": "no subject ID",
    "label_conflict": "conflicting labels",
    "subject_conflict": "conflicting subject IDs",
    "non_finite": "missing or infinite samples",
    "not_sound": "no sound channel",
    "no_beats": "no beats found",
}
# The diagram's measures, in inches.
_LINE, _CHARACTER, _PADDING, _GAP = 0.17, 0.072, 0.1, 0.16


def step_name(step: FlowStep) -> str:
    status = step["step"].removeprefix(FAULT)
    if status == step["step"]:
        return _STEP_NAMES[status]
    return _FAULT_NAMES.get(status, status.replace("_", " "))


def flow_table(flow: Sequence[FlowStep]) -> pd.DataFrame:
    """Tabulate the participant flow. Exclusions are negative, so that the columns add up."""
    rows = []
    for step in flow:
        kind = "" if step["step"] in TOTALS else f"{_change_word(step)}: "
        subjects = "" if step["subjects"] is None else step["subjects"]
        rows.append([kind + step_name(step), step["recordings"], subjects])
    return pd.DataFrame(rows, columns=["Step", "Files or recordings", "Subjects"])


def tested_unsegmented(run: Run) -> int:
    """Count the test recordings that got no prediction because they could not be cut into beats."""
    return len(set(run.metrics["unsegmented"]) & set(run.predictions.recording))


def scored_details(run: Run) -> list[str]:
    """Return the lines of the flow diagram's last box: class sizes, visits and training sizes."""
    subjects, details = run.subjects, []
    if (groups := run.task.outcome_groups(subjects)) is not None:
        sizes = subjects.subject.groupby(groups, observed=False).nunique()
        details += [f"{name}: {counted(size, 'subject')}" for name, size in sizes.items()]
        if sizes.sum() > subjects.subject.nunique():
            details.append("Subjects whose label varies count under each")
    if "visit_order" in subjects:
        details.append(counted(len(subjects.drop_duplicates(["subject", "visit_order"])), "visit"))
    if count := tested_unsegmented(run):
        details.append(f"Not segmented, and scored as unknown: {counted(count, 'recording')}")
    share = f" ({100 * run.train_share:g}% share)" if run.train_share < 1 else ""
    return [*details, f"Training subjects per fold: {span(run.metrics['training_sizes'])}{share}"]


def flow_sentences(flow: Sequence[FlowStep]) -> list[str]:
    """Return sentences for a paper's methods that say what was excluded, and why."""
    totals = {step["step"]: step for step in flow if step["step"] in TOTALS}
    sentences, changes = [], _changes_after_totals(flow)

    def reasons(total: str, word: str = "Excluded") -> list[str]:
        steps = (step for step in changes.get(total, ()) if _change_word(step) == word)
        return [f"{abs(step['recordings']):,} ({step_name(step)})" for step in steps]

    if excluded := reasons("files"):
        found = counted(totals["files"]["recordings"], "file")
        sentences.append(f"Of {found} found, we excluded {listed(excluded)}.")
    if added := reasons("files", "Added"):
        sentences.append(f"Beyond one recording for each file, the cohort had {listed(added)}.")
    if excluded := reasons("listed"):
        lost = totals["listed"]["subjects"] - totals["usable"]["subjects"]
        sentences.append(
            f"Of {_amount(totals['listed'])} listed, we excluded {listed(excluded)}, which removed "
            f"{counted(lost, 'subject') if lost else 'no subject'} entirely."
        )
    if excluded := reasons("usable"):
        sentences.append(
            f"The scores rest on {_amount(totals['scored'])}; the other usable recordings number "
            f"{listed(excluded)}."
        )
    return sentences


def flow_figure(flow: Sequence[FlowStep], details: Sequence[str]) -> Figure:
    """Draw a CONSORT-style flow diagram: counts from top to bottom, and exclusions at the side."""
    changes = _changes_after_totals(flow)
    totals = {s["step"]: [step_name(s), _amount(s)] for s in flow if s["step"] in TOTALS}
    totals["scored"] += details
    sides = {total: _side_lines(steps) for total, steps in changes.items() if steps}
    width = _box_width([line for lines in totals.values() for line in lines])
    side_left = width / 2 + 0.5
    side_width = _box_width([line for lines in sides.values() for line in lines])

    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))

    def box(lines: Sequence[str], left: float, top: float, box_width: float) -> float:
        height = len(lines) * _LINE + 2 * _PADDING
        axes.add_patch(Rectangle((left, top), box_width, height, fill=False, lw=0.8))
        for k, line in enumerate(lines):
            is_heading = k == 0 or line in ("Excluded", "Added")
            y, weight = top + _PADDING + (k + 0.5) * _LINE, "bold" if is_heading else "normal"
            axes.text(left + _PADDING, y, line, va="center", weight=weight)
        return top + height

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        look = {"arrowstyle": "-|>", "color": "black", "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", end, start, arrowprops=look)

    top = 0.0
    for name, lines in totals.items():
        bottom = box(lines, 0, top, width)
        top = bottom + 2 * _GAP
        if name in sides:
            top = box(sides[name], side_left, bottom + _GAP, side_width) + _GAP
            arrow((width / 2, (bottom + top) / 2), (side_left, (bottom + top) / 2))
        if name != "scored":
            arrow((width / 2, bottom), (width / 2, top))
    right = max(width, side_left + side_width)
    headroom = 0.4  # Leave room at the top for a warning, such as "synthetic data".
    axes.set(xlim=(-_PADDING, right + _PADDING), ylim=(bottom + _PADDING, -headroom))
    axes.set_axis_off()
    figure.set_size_inches(right + 2 * _PADDING, bottom + _PADDING + headroom)
    return figure


def _changes_after_totals(flow: Sequence[FlowStep]) -> dict[str, list[FlowStep]]:
    changes: dict[str, list[FlowStep]] = {}
    for step in flow:
        if step["step"] in TOTALS:
            following = changes[step["step"]] = []
        else:
            following.append(step)
    return changes


def _change_word(step: FlowStep) -> str:
    return "Excluded" if step["recordings"] < 0 else "Added"


def _amount(step: FlowStep) -> str:
    count = abs(step["recordings"])
    if step["subjects"] is None:
        return counted(count, "file") if step["step"] == "files" else f"{count:,}"
    if step["step"] in TOTALS:
        return f"{counted(count, 'recording')} of {counted(step['subjects'], 'subject')}"
    return f"{counted(count, 'recording')}, {counted(-step['subjects'], 'subject')}"


def _side_lines(steps: Sequence[FlowStep]) -> list[str]:
    lines = []
    for step in steps:
        if _change_word(step) not in lines:
            lines.append(_change_word(step))
        lines.append(f"{step_name(step)}: {_amount(step)}")
    return lines


def _box_width(lines: Sequence[str]) -> float:
    return max(map(len, lines), default=0) * _CHARACTER + 2 * _PADDING
