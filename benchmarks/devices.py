"""How the models fare on recordings from a device that they were not trained on.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.devices [TABLE ...]``. Scores are subject AUCs.
"""

import sys
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import kshf
from benchmarks.common import data_folder, print_markdown, quiet_run
from kshf.cohort import Cohort, from_arrays, load_cohort, read_audio
from kshf.cohort.simulator import OTHERS, other_recording

SETS = {
    "circor2022": {},
    "pascal_b": {},
    "yaseen2018_five.csv": {"negative": "N"},
    "cinc2016": {},
}
SITES = ("a", "c")  # Those of cinc2016 whose patients mostly have murmurs.
FLAGS = ("no_heart_sound", "noise", "clipping", "few_beats", "unfamiliar")


@cache
def cohort(name: str) -> Cohort:
    return load_cohort(data_folder() / name, sound="heart", **SETS.get(name, {}))


@cache
def predicted(model: str, name: str) -> pd.DataFrame:
    """A set's recordings, with the model's ``flags`` and its ``risk`` of disease."""
    loaded, table = kshf.load(model), cohort(name).table.query("status == 'ok'")
    answers = loaded.predict(table.path, calibrate=False)
    risk, flags = answers[f"p_{loaded.classes[-1]}"].to_numpy(), answers["flags"].to_numpy()
    return table.assign(risk=risk, flags=flags, sick=table.label == cohort(name).classes[-1])


def subject_auc(table: pd.DataFrame) -> str:
    risks = table.groupby(["subject", "sick"], as_index=False).risk.mean()
    return f"{roc_auc_score(risks.sick, risks.risk):.3f}"


def transfer() -> None:
    def row(title: str, model: str, trained_on: str) -> list[str]:
        tables = [None if name == trained_on else predicted(model, name) for name in SETS]
        cinc = tables.pop()
        tables += [None if cinc is None else cinc[cinc.site == site] for site in SITES]
        return [title, *("" if table is None else subject_auc(table) for table in tables)]

    def rows() -> Iterator[list[str]]:
        for name in ("circor2022", "pascal_b", "cinc2016"):
            run = quiet_run(data_folder() / name, "experiment=best", "cohort.sound=heart")
            yield row(f"`best` on {name}", str(run.folder), name)

    print_markdown(["Trained", *list(SETS)[:-1], *(f"cinc2016 {site}" for site in SITES)], rows())


def flags() -> None:
    def row(title: str, texts: pd.Series) -> list[str]:
        shares = [texts.str.contains(flag).mean() for flag in FLAGS]
        return [title, *(f"{share:.1%}" for share in [(texts != "").mean(), *shares])]

    others = [other_recording(kind, seed=10**6 + k) for kind in OTHERS for k in range(10)]
    made = kshf.load("murmur").predict_arrays([o.signal for o in others], others[0].sample_rate)
    rows = [row(name, predicted("murmur", name)["flags"]) for name in SETS]
    print_markdown(["Flagged", "Any", *FLAGS], [*rows, row("Simulated noises", made["flags"])])


def few_subjects() -> None:
    """Ten subjects of each class are trained on, and all others tested."""

    def auc(weights: str, seed: int) -> float:
        drawn = table.drop_duplicates("subject").groupby("label").sample(10, random_state=seed)
        split = np.where(table.subject.isin(drawn.subject), "train", "test")
        columns = (signals, rates, table.label, table.subject)
        few = from_arrays(*columns, sound="heart", covariates={"split": split})
        settings = [f"model.weights={weights}", "model.epochs=4", f"seed={seed}"]
        return quiet_run(few, "model=tcn", "protocol=fixed", *settings).scores["auc"]["value"]

    table = cohort("pascal_b").table.query("status == 'ok'")
    signals, rates = zip(*map(read_audio, table.path), strict=True)
    rows = ([f"`{w}`", *(f"{auc(w, seed):.3f}" for seed in range(3))] for w in ("none", "murmur"))
    print_markdown(["model.weights", "Draw 1", "Draw 2", "Draw 3"], rows)


def microphones() -> None:
    def auc(method: str, protocol: str) -> float:
        simulated = ("subjects=240", "sites=3", "microphones=true")
        settings = [method, f"protocol={protocol}", *(f"cohort.synthetic.{s}" for s in simulated)]
        return quiet_run(None, *settings).metrics["within_site"]["auc"]["value"]

    rows = (
        [f"`{method}`", *(f"{auc(method, name):.3f}" for name in ("subject_cv", "leave_site_out"))]
        for method in ("experiment=best", "model=tcn")
    )
    print_markdown(["Synthetic", "All microphones trained on", "One left out"], rows)


TABLES = {table.__name__: table for table in (transfer, flags, few_subjects, microphones)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        TABLES[chosen]()
