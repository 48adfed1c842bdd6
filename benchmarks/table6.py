"""Energy shares of normal hearts under each reading of the LS-SVM paper, beside its table 6.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.table6``. It takes 12 normal recordings from each
of three sets, since the paper's own controls are private.
"""

import numpy as np
import pandas as pd

from benchmarks.common import data_folder
from kshf.cohort import load_cohort
from kshf.features.multiscale import hs_multiscale
from kshf.messages.console import show_table

NORMAL = {"cinc2016": "normal", "circor2022": "Absent", "yaseen2018": "N"}
COLUMNS = [f"{kind}{number}_EF" for kind in ("IMF", "Sub") for number in range(1, 5)]
CONTROLS = np.array([6.42, 41.52, 23.62, 10.12, 5.87, 37.82, 23.67, 10.51])
READINGS = {
    "hs_multiscale": {},
    "Modes correlated above 0.2": {"min_correlation": 0.2},
    "The same, 14 levels": {"min_correlation": 0.2, "tqwt": {"levels": 14}},
    "The same, redundancy 1.5": {"min_correlation": 0.2, "tqwt": {"redundancy": 1.5}},
    "hs_multiscale_octaves": {"min_correlation": 0.2, "tqwt": {"redundancy": 1.2, "levels": 5}},
}


def main() -> None:
    signals = []
    for name, label in NORMAL.items():
        cohort = load_cohort(data_folder() / name)
        paths = cohort.table.path[cohort.table.label == label]
        signals += map(cohort.read, paths[:: len(paths) // 12][:12])
    rows = [("The paper's controls", *CONTROLS.round(1), "")]
    for name, settings in READINGS.items():
        table = pd.concat(hs_multiscale(*s, frame_s=8, max_frames=1, **settings) for s in signals)
        shares = 100 * table[COLUMNS].mean().to_numpy()
        rows.append((name, *shares.round(1), round(np.abs(shares - CONTROLS).sum())))
    show_table("Energy shares, percent", ("", *COLUMNS, "Sum of differences"), rows)


if __name__ == "__main__":
    main()
