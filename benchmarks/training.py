"""Images per second of kshf's training beside a plain Lightning loop, in fp32 and tuned.

Run as ``python -m benchmarks.training``. Each loop has a process of its own, since kshf's changes
how memory is allocated. All use the paper's batch size, all cores and random weights. They take
turns, and each figure is a median over the rounds.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

MODELS = {"resnet50": ("resnet50", 64), "xception": ("legacy_xception", 32)}
WARM_UP, STEPS = 1, 2
ROUNDS = 3


def stopwatch() -> Any:
    """A callback that times each step, and the wait for data before it."""
    from lightning.pytorch import Callback

    class Stopwatch(Callback):
        def __init__(self) -> None:
            self.starts: list[float] = []
            self.ends: list[float] = []

        def on_train_batch_start(self, *_: Any) -> None:
            self.starts.append(time.perf_counter())

        def on_train_batch_end(self, *_: Any) -> None:
            self.ends.append(time.perf_counter())

        def result(self, batch_size: int) -> dict[str, float]:
            timed = range(WARM_UP, len(self.ends))
            step = statistics.median(self.ends[k] - self.ends[k - 1] for k in timed)
            wait = statistics.median(self.starts[k] - self.ends[k - 1] for k in timed)
            return {"speed": batch_size / step, "loading": wait / step}

    return Stopwatch()


def plain(model: str, precision: str) -> dict[str, Any]:
    """The loop of Lightning's tutorial, on tensors in memory. In bf16 they are channels-last."""
    import timm
    import torch
    from lightning.pytorch import LightningModule, Trainer
    from torch.utils.data import DataLoader, TensorDataset

    layout = torch.contiguous_format if precision == "32-true" else torch.channels_last

    class Plain(LightningModule):
        def __init__(self) -> None:
            super().__init__()
            self.network = timm.create_model(MODELS[model][0], num_classes=2).to(
                memory_format=layout
            )

        def training_step(self, batch: Any) -> torch.Tensor:
            logits = self.network(batch[0].contiguous(memory_format=layout))
            return torch.nn.functional.cross_entropy(logits, batch[1])

        def configure_optimizers(self) -> torch.optim.Optimizer:
            return torch.optim.SGD(self.parameters(), 1e-4, momentum=0.9, weight_decay=1e-4)

    batch_size, watch = MODELS[model][1], stopwatch()
    count = batch_size * (WARM_UP + STEPS)
    images = TensorDataset(torch.randn(count, 3, 224, 224), torch.arange(count) % 2)
    quiet: Any = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(max_epochs=1, devices=1, precision=precision, callbacks=[watch], **quiet)
    trainer.fit(Plain(), DataLoader(images, batch_size, shuffle=True))
    return watch.result(batch_size)


def ours(model: str, precision: str) -> dict[str, Any]:
    """What ``kshf train`` runs in a fold, from reading the cache to augmenting."""
    from kshf.runtime.memory import let_threads_sleep, use_huge_pages

    let_threads_sleep()
    use_huge_pages()

    from kshf.cli.launch import compose
    from kshf.config.checking import checked
    from kshf.config.schema import TrainConfig
    from kshf.methods.registry import create_method
    from kshf.tasks import Classification
    from kshf.training.cohorts import open_cohort, screen_cohort
    from kshf.training.history import EpochScoreLogger
    from kshf.training.trainers import fit_trainer

    with tempfile.TemporaryDirectory() as folder:
        overrides = [f"model={model}", "model.weights=none", f"cache_dir={folder}"]
        overrides += [f"trainer.precision={precision}", "cohort.synthetic.subjects=130"]
        config = checked(compose("train", overrides), TrainConfig)
        method = create_method(config, Classification(["healthy", "hf"]))
        data = method.datamodule(screen_cohort(open_cohort(config, method.settings.cache), config))
        data.prepare_data()
        data = data.for_samples(data.split(data.recordings.index, data.recordings.index[:0]).train)
        limits = {"max_steps": WARM_UP + STEPS, "limit_val_batches": 0}
        history = EpochScoreLogger(Path(folder) / "history.json", "benchmark")
        trainer = fit_trainer(method.trainer_settings | limits, history)
        trainer.callbacks.append(watch := stopwatch())
        trainer.fit(method.module(data, 0), datamodule=data)
    return watch.result(method.model.batch_size)


def in_new_process(*arguments: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.training", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    from benchmarks.common import print_markdown, processor
    from kshf.runtime.devices import has_bf16

    chosen = "bf16-mixed" if has_bf16() else "32-true"
    loops = {"Plain Lightning, fp32": ("plain", "32-true")}
    if has_bf16():
        loops["Stock torch, bf16 and channels-last"] = ("plain", chosen)
    loops[f"kshf, {chosen}"] = ("ours", chosen)
    rows = []
    for model in MODELS:
        rounds = [
            {name: in_new_process(loop, model, bits) for name, (loop, bits) in loops.items()}
            for _ in range(ROUNDS)
        ]
        speeds, waits = (
            {name: statistics.median(each[name][key] for each in rounds) for name in loops}
            for key in ("speed", "loading")
        )
        slowest = speeds["Plain Lightning, fp32"]
        rows += [
            (model, name, f"{speed:.1f}", f"{speed / slowest:.2f}x", f"{waits[name]:.1%}")
            for name, speed in speeds.items()
        ]
    print(f"{processor()}\n")
    print_markdown(("Model", "Loop", "Images per second", "Over plain", "Spent loading"), rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps({"plain": plain, "ours": ours}[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
