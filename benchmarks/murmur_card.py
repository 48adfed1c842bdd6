"""The scores of ``murmur`` per subject on every outside set, at each offered threshold.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.murmur_card``.
"""

from collections.abc import Iterator

import kshf
from benchmarks.common import data_folder, print_markdown
from kshf.analysis.prediction import CohortPredictions
from kshf.inference.inputs import list_inputs
from kshf.report.score_text import interval

SENSITIVITIES = (0.8, 0.9, 0.95)
SETS = {
    "circor2022": {"classes": ["Absent", "Present"]},
    "pascal_b": {},
    "bmd_hs": {},
    "yaseen2018_five.csv": {"negative": "N"},
    "cinc2016": {},
}
SITES = ("a", "c")  # Those of cinc2016 whose patients mostly have murmurs.


def rows(name: str) -> Iterator[list[str]]:
    model = kshf.load("murmur")
    inputs = list_inputs(
        [data_folder() / name], {"sample_rate": None, "channel": None} | SETS[name]
    )
    raw = CohortPredictions(model, inputs).raw
    raw = raw.assign(label=inputs.labels_for(model.task), site=inputs.table.site)
    raw = raw[raw.status == "ok"]
    parts = (
        {f"{name} {s}": raw[raw.site == s] for s in SITES} if name == "cinc2016" else {name: raw}
    )
    for title, part in parts.items():
        scores = [
            model.task.score(CohortPredictions(model, inputs, None, target).subjects_of(part))
            for target in SENSITIVITIES
        ]
        pairs = (
            f"{s['sensitivity']['value']:.2f}, {s['specificity']['value']:.2f}" for s in scores
        )
        yield [title, str(scores[0]["count"]), interval(scores[0]["auc"]), *pairs]


if __name__ == "__main__":
    header = ["Set", "Subjects", "AUC", *(f"`--sensitivity {target}`" for target in SENSITIVITIES)]
    print_markdown(header, (row for name in SETS for row in rows(name)))
