"""Printing a run's table of scores in the terminal."""

from kshf.evaluation.caveats import caveats
from kshf.messages.console import out, show_table
from kshf.messages.wording import duration, shell_quote
from kshf.report.added_value_text import added_value_sentences
from kshf.report.published_scores import show_benchmark_table
from kshf.report.score_text import (
    METRIC_NAMES,
    interval,
    level_name,
    level_notes,
    marked,
    shown_levels,
)
from kshf.tasks import load_task
from kshf.training.run import Run


def show_run(run: Run, *, pages: bool, seconds: float) -> None:
    """Print a run's scores and paths. ``seconds`` is how long the command has worked."""
    if not run.finished:
        out.print(f"{run.folder} is assembled once its other folds are done.")
        return
    metrics = run.metrics
    title = f"{run.title}, {metrics['protocol']}"
    if sentences := added_value_sentences(metrics):
        out.print(f"\n{sentences[0]}", style="bold")
        out.print(*sentences[1:], sep="\n")
    show_scores(marked(title, caveats(metrics)), metrics)
    show_benchmark_table(metrics)
    if metrics["left_out"]:
        out.print(f"Left out     {len(metrics['left_out'])} recordings, listed in metrics.json")
    if "device" in metrics:
        out.print(f"Device       {metrics['device']}, precision {metrics['precision']}")
    out.print(f"Time         {duration(max(seconds, metrics.get('total_seconds', 0)))} in all")
    out.print(f"Training     {duration(metrics['train_seconds'])}\nRun          {run.folder}")
    if pages:
        out.print(f"Report       {run.report_path}")
    out.print(f"TensorBoard  tensorboard --logdir {shell_quote(str(run.folder.parent))}")


def show_scores(title: str, metrics: dict) -> None:
    levels = shown_levels(metrics)
    names = [
        *load_task(metrics).headline,
        *(["coverage"] if metrics[levels[-1]]["unknown"]["value"] else []),
    ]
    names = [name if name in metrics["subject"] else "unknown" for name in names]
    columns = {f"{level_name(at, metrics)} ({metrics[at]['count']})": metrics[at] for at in levels}
    if new := metrics.get("new_sites"):
        headline, *others = columns.items()
        columns = dict([headline, (f"mean over new sites (from {new['count']})", new), *others])
    if naive := metrics[levels[0]].get("always_mean"):
        columns["always the mean"] = naive
    rows = (
        [METRIC_NAMES[n], *(interval(at[n]) if n in at else "" for at in columns.values())]
        for n in names
    )
    show_table(title, ["95% intervals", *columns], rows)
    for stage, area in metrics[levels[0]].get("auc_from", {}).items():
        out.print(f"AUC for {stage} or later: {interval(area)}")
    if inside := metrics["subject"].get("interval_coverage"):
        out.print(f"{METRIC_NAMES['interval_coverage']}: {interval(inside)}")
    for note in level_notes(metrics):
        out.print(note)
    if decision := metrics.get("decision"):
        when = "recalibration" if metrics.get("recalibration") else "training"
        out.print(f"Threshold    set in {when} for a {decision['score']} of {decision['target']:g}")
