"""The peer of ``benchmarks.whole_job``: the same job without kshf, as a researcher would write it.

Run as ``python -m benchmarks.users_script MANIFEST [tuned]``. Each image is made once, for all
folds. With ``tuned`` it trains in bf16 on channels-last tensors.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import soundfile
import ssqueezepy
import timm
import torch
from lightning.pytorch import LightningModule, Trainer
from matplotlib import colormaps
from PIL import Image
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold
from torch.utils.data import DataLoader, Subset, TensorDataset
from torchvision.transforms.functional import normalize, to_tensor

IS_TUNED = "tuned" in sys.argv[2:]
LAYOUT = torch.channels_last if IS_TUNED else torch.contiguous_format


def scalogram(path: str) -> torch.Tensor:
    """The CNN paper's: Morse wavelets, 48 to the octave, over all that the signal supports."""
    signal, _ = soundfile.read(path, dtype="float32")
    count = int(48 * np.log2(0.434 * len(signal) / 3.3)) + 1
    scales = (20 / 3) ** (1 / 3) / (2 * np.pi * 0.434) * 2 ** (np.arange(count) / 48)
    rows = np.abs(ssqueezepy.cwt(signal, ("gmw", {"gamma": 3, "beta": 20}), scales)[0])
    colours = colormaps["jet"](rows / rows.max(), bytes=True)[..., :3]
    image = to_tensor(Image.fromarray(colours).resize((224, 224), Image.Resampling.BICUBIC))
    return normalize(image, timm.data.IMAGENET_DEFAULT_MEAN, timm.data.IMAGENET_DEFAULT_STD)


class Classifier(LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.network = timm.create_model("resnet18", pretrained=True, num_classes=2)
        self.network.to(memory_format=LAYOUT)

    def forward(self, batch: Any) -> torch.Tensor:
        return self.network(batch[0].contiguous(memory_format=LAYOUT)).float()

    def training_step(self, batch: Any) -> torch.Tensor:
        return torch.nn.functional.cross_entropy(self(batch), batch[1])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD(self.parameters(), 1e-3, momentum=0.9, weight_decay=1e-4)


def main() -> None:
    table = pd.read_csv(sys.argv[1])
    labels, scores = pd.factorize(table.label, sort=True)[0], np.empty(len(table))
    images = TensorDataset(torch.stack([*map(scalogram, table.path)]), torch.tensor(labels))
    for training, test in StratifiedGroupKFold(5).split(table, labels, table.subject):
        trainer = Trainer(
            max_epochs=10,
            precision="bf16-mixed" if IS_TUNED else "32-true",
            logger=False,
            enable_checkpointing=False,
        )
        trainer.fit(model := Classifier(), DataLoader(Subset(images, training), 32, shuffle=True))
        logits = torch.cat(trainer.predict(model, DataLoader(Subset(images, test), 32)))
        scores[test] = logits.softmax(dim=1)[:, 1]
    print(f"AUC {roc_auc_score(labels, scores):.3f}")


if __name__ == "__main__":
    main()
