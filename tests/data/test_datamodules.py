import dataclasses

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf

from kshf.cli.launch import compose
from kshf.cohort import load_cohort, screen
from kshf.data.array_cache import Cache
from kshf.data.images import ImageDataModule
from kshf.data.rows import EmbeddingDataModule
from kshf.evaluation.splits import PaperCV, SubjectCV
from kshf.training.plan import plan_folds


@pytest.fixture
def prepared(manifest, cache_dir):
    def make(*overrides, kind=ImageDataModule, **options):
        config = OmegaConf.to_container(
            compose("train", ["data.size=32", *overrides]), resolve=True
        )
        options |= {"cache": Cache(cache_dir), "augment": config["augment"]}
        data = kind(screen(load_cohort(manifest)), config["data"], **options)
        data.prepare_data()
        return data

    return make


def test_249_and_116_become_996_and_696(prepared):
    data = prepared()
    counts = [len(data.transforms_for(label)) for label in ("hf", "healthy")]
    assert (249 * counts[0], 116 * counts[1]) == (996, 696)
    data.cohort = dataclasses.replace(data.cohort, classes=("healthy", "mild", "hf"))
    assert len(data.transforms_for("hf")) == 6
    assert len(prepared("augment=symmetric").samples) == 6 * 24
    assert len(prepared("augment=none").samples) == 24


@pytest.mark.parametrize("name", ["st_cwt", "st_mfcc", "ust_cwt", "ust_mfcc", "logmel", "win_cwt"])
@pytest.mark.slow
def test_no_test_image_is_augmented_or_trained_on(prepared, name):
    data = prepared(f"data={name}")
    fold = plan_folds(data, SubjectCV(folds=3))[1]
    data = data.for_samples(fold.samples.train, test=fold.samples.test)
    served = torch.cat([images for images, _ in data.predict_dataloader()]).numpy()
    paths = data.recordings.path[data.test_samples.row.unique()]
    assert (
        served
        == np.concatenate([data.renderer.render(*data.cohort.read(p))["image"] for p in paths])
    ).all()

    trained_on = torch.cat([batch.inputs for batch in data.train_dataloader()]).numpy()
    assert len({image.tobytes() for image in trained_on}) > 4 * len(served)
    assert not {i.tobytes() for i in trained_on} & {i.tobytes() for i in served}
    assert not set(data.train_samples.group) & set(data.test_samples.group)


def test_the_papers_protocol_augments_before_it_splits(prepared):
    data = prepared()
    train, test = plan_folds(data, PaperCV())[0].samples
    data = data.for_samples(train, test=test)
    assert data.test_samples["transform"].nunique() > 1
    assert set(data.test_samples.row) <= set(data.train_samples.row)


def test_each_image_is_embedded_once(prepared):
    seen = []

    def embed(images):
        seen.append(len(images))
        return images[:, 0, :4, 0].astype(np.float32)

    options = {"kind": EmbeddingDataModule, "embed": embed, "identity": "four pixels"}
    for augment in ("paper", "paper", "symmetric", "none"):
        data = prepared(f"augment={augment}", **options)
        images = data.batches(data.samples).images(range(len(data.samples)))
        assert (data.matrix == images[:, 0, :4, 0]).all()
    assert sum(seen) == 6 * 24
