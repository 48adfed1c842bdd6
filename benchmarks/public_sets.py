"""Writes the index by which kshf recognises CirCor and CinC 2016, which are under ODC-By.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.public_sets``, again whenever the landmarks change.
"""

import numpy as np
import pandas as pd

from benchmarks.common import data_folder
from kshf.cohort import load_cohort
from kshf.cohort.published import published_id
from kshf.dsp.likeness import LANDMARKS_VERSION, bands, landmarks
from kshf.persistence.public_sets import INDEX

KEYS_PER_RECORDING = 16


def main() -> None:
    data, rng, ids, keys = data_folder(), np.random.default_rng(0), [], []
    for name in ("circor2022", "circor2022_more", "cinc2016"):
        cohort = load_cohort(data / name, labelled=False)
        for row in cohort.table.itertuples():
            own = np.unique(landmarks(bands(*cohort.read(row.path)))[:, 0])
            keys.append(rng.permutation(own)[:KEYS_PER_RECORDING])
            ids += [published_id(row.recording)] * len(keys[-1])
    patients = pd.read_csv(data / "circor2022/training_data.csv")[["Patient ID", "Additional ID"]]
    more = pd.read_csv(data / "circor2022_more/manifest.csv")[["subject", "visit"]]
    pairs = np.vstack([patients.dropna(), more]).astype(int).tolist()
    visits = sorted({(f"circor:{min(p)}", f"circor:{max(p)}") for p in pairs if p[0] != p[1]})
    np.savez_compressed(
        INDEX, ids=ids, keys=np.concatenate(keys), visits=visits, version=LANDMARKS_VERSION
    )


if __name__ == "__main__":
    main()
