"""Images per second of kshf's training beside a plain fp32 Lightning loop.

Run as ``python -m benchmarks.training``. Each loop has a process of its own, since the tuned one
changes how memory is allocated. Both use the paper's batch size, all cores and random weights.
They take turns, and each figure is a median over the rounds. Besides the precision that kshf would
choose, fp32 is timed once, and so is int16 if this CPU would take it for want of bf16.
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
WARM_UP, PLAIN_STEPS, TUNED_STEPS = 2, 3, 6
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


def plain(model: str) -> dict[str, Any]:
    """The loop of Lightning's tutorial, on float tensors that are in memory already."""
    import timm
    import torch
    from lightning.pytorch import LightningModule, Trainer
    from torch.utils.data import DataLoader, TensorDataset

    class Plain(LightningModule):
        def __init__(self) -> None:
            super().__init__()
            self.network = timm.create_model(MODELS[model][0], num_classes=2)

        def training_step(self, batch: Any) -> torch.Tensor:
            return torch.nn.functional.cross_entropy(self.network(batch[0]), batch[1])

        def configure_optimizers(self) -> torch.optim.Optimizer:
            return torch.optim.SGD(self.parameters(), 1e-4, momentum=0.9, weight_decay=1e-4)

    batch_size, watch = MODELS[model][1], stopwatch()
    count = batch_size * (WARM_UP + PLAIN_STEPS)
    images = TensorDataset(torch.randn(count, 3, 224, 224), torch.arange(count) % 2)
    quiet: Any = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(max_epochs=1, devices=1, callbacks=[watch], **quiet)
    trainer.fit(Plain(), DataLoader(images, batch_size, shuffle=True))
    return watch.result(batch_size)


def tuned(model: str, precision: str) -> dict[str, Any]:
    """What ``kshf train`` runs in a fold, from reading the cache to augmenting."""
    from kshf.allocator import let_threads_sleep, use_huge_pages

    let_threads_sleep()
    use_huge_pages()

    from kshf.cli.launch import compose
    from kshf.config.checking import checked
    from kshf.config.schema import TrainConfig
    from kshf.training.choice import choose_method
    from kshf.training.cohorts import open_cohort, screen_cohort
    from kshf.training.history import History
    from kshf.training.trainers import fit_trainer

    with tempfile.TemporaryDirectory() as folder:
        overrides = [f"model={model}", "model.weights=none", f"cache_dir={folder}"]
        overrides += [f"trainer.precision={precision}", "cohort.synthetic.subjects=130"]
        config = checked(compose("train", overrides), TrainConfig)
        method = choose_method(config, 2)
        data = method.datamodule(screen_cohort(open_cohort(config.cohort, method.cache), config))
        data.prepare_data()
        data.use(data.split(data.recordings.index, data.recordings.index[:0]).train)
        limits = {"max_steps": WARM_UP + TUNED_STEPS, "limit_val_batches": 0}
        history = History(Path(folder) / "history.json", "benchmark")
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
    from benchmarks.common import processor
    from kshf.console import show_table
    from kshf.models.kernels import fixed_point
    from kshf.training.trainers import on_hardware

    rows, chosen = [], on_hardware({"precision": "auto"})["precision"]
    for model in MODELS:
        peers: list[float] = []
        runs: dict[str, list[dict[str, Any]]] = {chosen: []}
        for _ in range(ROUNDS):
            peers.append(in_new_process("plain", model)["speed"])
            runs[chosen].append(in_new_process("tuned", model, chosen))
        for other in ("int16-mixed", "32-true") if fixed_point.REPAYS else ("32-true",):
            if other != chosen:
                runs[other] = [in_new_process("tuned", model, other)]
        peer = statistics.median(peers)
        for precision, own in runs.items():
            ours = {key: statistics.median(run[key] for run in own) for key in own[0]}
            speeds = f"{peer:.1f}", f"{ours['speed']:.1f}", f"{ours['speed'] / peer:.2f}x"
            rows.append((model, *speeds, precision, f"{ours['loading']:.1%}"))
    header = ("Model", "Plain fp32", "kshf", "Ratio", "Precision", "Data loading")
    show_table(f"Training on {processor()}, in images per second", header, rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps({"plain": plain, "tuned": tuned}[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
