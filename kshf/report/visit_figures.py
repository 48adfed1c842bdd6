"""The figure of how each subject's label and prediction change between visits."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from kshf.evaluation.visit_changes import first_to_last
from kshf.report.canvas import canvas
from kshf.training.run import Run
from kshf.training.visits import visit_numbers

_MOST_NAMED_VISITS = 6
_DIRECTIONS = {-1: ("label fell", "C0"), 0: ("label unchanged", "0.6"), 1: ("label rose", "C1")}


def change_figure(run: Run) -> Figure | None:
    """Draw each subject's predictions over their visits, and their change against the label's."""
    if not (run.metrics.get("change") or {}).get("count"):
        return None
    names = run.metrics["visits"]
    visits = visit_numbers(run.subjects, run.task, names)
    changes = first_to_last(visits)
    figure, (course, paired) = canvas(2, width=4.6)
    if len(names) <= _MOST_NAMED_VISITS:
        visits["place"] = visits.visit_order
        course.set_xticks(range(1, len(names) + 1), names)
        course.set_xlabel("Visit")
    else:  # Dates differ from subject to subject, so count each subject's own visits.
        visits["place"] = visits.groupby("subject").cumcount() + 1
        course.xaxis.get_major_locator().set_params(integer=True)
        course.set_xlabel("The subject's visit, counted from 1")
    lines = {
        name: rows[["place", "prediction"]].to_numpy() for name, rows in visits.groupby("subject")
    }
    directions = (changes.label_change > 0).astype(int) - (changes.label_change < 0)
    for direction, rows in changes.groupby(directions):
        meaning, colour = _DIRECTIONS[direction]
        own = [lines[name] for name in rows.subject]
        course.add_collection(LineCollection(own, colors=colour, linewidths=1, alpha=0.7))
        paired.scatter(
            rows.label_change,
            rows.prediction_change,
            s=16,
            color=colour,
            alpha=0.7,
            label=f"{meaning} ({len(rows)})",
        )
    course.autoscale()
    course.set(title="Each subject's course", ylabel=_scale_name(run))
    paired.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    paired.axline((0, 0), slope=1, color="0.5", linestyle=":", label="equal change")
    paired.set(
        title="From the first visit to the last",
        xlabel="Change of the label",
        ylabel="Change of the prediction",
    )
    paired.legend()
    return figure


def _scale_name(run: Run) -> str:
    classes = run.metrics.get("classes")
    if not classes:
        return "Predicted value"
    if len(classes) == 2:
        return f"Probability of {classes[1]}"
    return f"Expected stage, from 0 ({classes[0]}) to {len(classes) - 1} ({classes[-1]})"
