"""Draw the README's picture from a synthetic cohort. Run as ``python -m docs.scripts.picture``."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

import kshf
from kshf.cohort.simulator import Arm, korotkoff_recording
from kshf.dsp import prepare
from kshf.images.paper import whole_cwt, whole_mfcc
from kshf.report.explanations import draw_picture
from kshf.report.score_text import interval

BLUE, ORANGE = "#1f5f99", "#e07b00"


def main() -> None:
    made = korotkoff_recording(Arm(weakness=1), seed=2, pump=True)
    signal, rate = made.signal, made.sample_rate
    with tempfile.TemporaryDirectory() as folder:
        settings = ["cohort.synthetic.subjects=120", "report=false", f"runs_dir={folder}"]
        run = kshf.cross_validate(None, "experiment=best", *settings)
        subjects, auc = run.subjects, interval(run.scores["auc"])

    figure = Figure((10, 4.4), layout="constrained")
    axes = figure.subplot_mosaic([["wave"] * 3, ["cwt", "mfcc", "roc"]], height_ratios=(1, 1.9))
    prepared, wave = prepare(signal, rate, sound="korotkoff"), axes["wave"]
    wave.plot(np.arange(len(signal)) / rate, signal, color=BLUE, linewidth=0.4)
    for span in ((0, prepared.start_s), (prepared.end_s, len(signal) / rate)):
        wave.axvspan(*span, color="white", alpha=0.7, zorder=3)
    beats = prepared.beat_times_s
    wave.plot(beats, np.full(len(beats), signal.max()), "v", color=ORANGE, markersize=4)
    title = "A simulated cuff recording: the pump and the valve are cut off, and the beats found"
    wave.set(title=title, xlabel="Time (s)", yticks=[], xlim=(0, len(signal) / rate))

    for name, render in {"cwt": whole_cwt, "mfcc": whole_mfcc}.items():
        first = {"first_coefficient": 1} if name == "mfcc" else {}
        (sample,) = render(signal, rate, sound="korotkoff", segmented=False, **first)
        draw_picture(axes[name], sample, f"Its {name.upper()} image")

    false_alarms, caught, _ = roc_curve(subjects.label == "hf", subjects.p_hf)
    axes["roc"].plot(false_alarms, caught, color=BLUE)
    axes["roc"].plot((0, 1), (0, 1), ":", color="grey")
    axes["roc"].set(
        title="120 subjects, five folds", xlabel="1 - specificity", ylabel="Sensitivity"
    )
    axes["roc"].text(0.98, 0.04, f"AUC {auc}\nsynthetic data", ha="right")
    figure.savefig(Path(__file__).parents[1] / "overview.png", dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
