"""What a run leaves behind for people: its page, TensorBoard's summary, a table in the terminal."""

import shlex

from filelock import FileLock

from kshf.console import out, show_table
from kshf.evaluation.metrics import HEADLINE
from kshf.experiment.run import Run, caveats
from kshf.report.wording import METRIC_NAMES, interval, marked


def publish(run: Run, *, pages: bool = True) -> None:
    """Write what the finished run still lacks, then print its scores and paths."""
    if not run.finished:
        out.print(f"{run.folder} is assembled once its other folds are done.")
        return
    if pages:
        with FileLock(run.folder / ".lock"):
            if not run.report_path.is_file():
                from kshf.report.run_page import write_report

                write_report(run)
    metrics = run.metrics
    title = f"{metrics['model']} on {metrics['data']}, {metrics['protocol']}"
    show_scores(marked(title, caveats(metrics)), metrics)
    if metrics["left_out"]:
        out.print(f"Left out     {len(metrics['left_out'])} recordings, listed in metrics.json")
    out.print(f"Training     {metrics['train_seconds']:.0f} s\nRun          {run.folder}")
    if pages:
        out.print(f"Report       {run.report_path}")
    out.print(f"TensorBoard  tensorboard --logdir {shlex.quote(str(run.folder.parent))}")


def show_scores(title: str, metrics: dict) -> None:
    """The headline scores with their 95% intervals, per subject and per recording."""
    levels = [level for level in ("subject", "recording", "sample") if level in metrics]
    names = [*HEADLINE, *(["unknown"] if metrics[levels[-1]]["unknown"]["value"] else [])]
    show_table(
        title,
        ["95% intervals", *(f"per {level} ({metrics[level]['count']})" for level in levels)],
        ([METRIC_NAMES[n], *(interval(metrics[level][n]) for level in levels)] for n in names),
    )
