import copy

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import scale
from torch.utils.data import DataLoader

from kshf.models.backbones import BackboneNetwork
from kshf.models.cnn import FineTuned
from kshf.models.custom import CustomNetwork
from kshf.models.estimators import KernelBlend
from kshf.models.gradcam import grad_cam
from kshf.models.head import LinearHead
from kshf.models.layer_summaries import LayerSummariser
from kshf.models.network import as_input


def fit(module, batches, epochs=1):
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(max_epochs=epochs, accelerator="cpu", limit_val_batches=0, **quiet)
    trainer.fit(module, DataLoader(batches, batch_size=None, collate_fn=tuple))


def test_fine_tuning_is_plain_sgd_with_ten_times_the_rate_for_the_head():
    torch.manual_seed(0)
    sgd = {"_target_": "torch.optim.SGD", "lr": 0.001, "momentum": 0.9, "weight_decay": 1e-4}
    module = FineTuned({"backbone": "test_resnet"}, 2, optimizer=sgd, head_rate_factor=10)
    network = module.network
    peer = copy.deepcopy(network).to(memory_format=torch.contiguous_format)
    batches = [(torch.randint(256, (4, 32, 32, 3), dtype=torch.uint8), torch.arange(4) % 2)] * 3
    fit(module, batches)
    groups = [
        {"params": peer.backbone.parameters()},
        {"params": peer.head.parameters(), "lr": 0.01},
    ]
    optimizer = torch.optim.SGD(groups, lr=0.001, momentum=0.9, weight_decay=1e-4)
    for images, targets in batches:
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(peer(as_input(images)), targets).backward()
        optimizer.step()
    torch.testing.assert_close(network.state_dict(), peer.state_dict(), atol=1e-5, rtol=1e-3)


def test_the_frozen_head_is_logistic_regression():
    random = np.random.default_rng(0)
    targets = np.arange(90) % 3
    rows = scale(random.normal(size=(90, 12)) + np.eye(3, 12)[targets]).astype(np.float32)
    head = LinearHead(12, 3, penalty=0.01, iterations=20)
    fit(head, [(5 * rows + 3, targets, targets)], epochs=3)
    standardised = ((5 * rows + 3) - head.centre.numpy()) / head.spread.numpy()
    assert standardised == pytest.approx(rows / 1.05, abs=0.03)
    peer = LogisticRegression(C=1 / (0.01 * 90), tol=1e-8).fit(standardised, targets)
    found = head(5 * rows + 3).softmax(dim=1).detach().numpy()
    assert found == pytest.approx(peer.predict_proba(standardised), abs=2e-3)


class Redness(torch.nn.Module):
    def forward_features(self, images):
        return torch.nn.functional.avg_pool2d(images, 8)

    def forward_head(self, maps):
        return maps.mean(dim=(2, 3))


def test_grad_cam_lights_up_the_evidence():
    network, head = BackboneNetwork("test_resnet", 2), torch.nn.Linear(3, 2)
    network.backbone = Redness()
    head.weight.data = torch.tensor([[0.0, 0, 0], [1, 0, 0]])
    image = np.zeros((64, 64, 3), np.uint8)
    image[8:24, 40:56, 0] = image[40:56, 8:24, 1] = 255
    heat = grad_cam(network, [head], image, 1)
    assert heat[16, 48] == 1
    assert heat[32:].max() == heat[:, :32].max() == 0


class Own(torch.nn.Module):
    def __init__(self, classes, quirk=None):
        super().__init__()
        torch.manual_seed(0)
        self.block = torch.nn.Sequential(torch.nn.Conv2d(3, 4, 3), torch.nn.Tanh())
        self.spare, self.last = torch.nn.Conv2d(4, 4, 1), torch.nn.Linear(4, classes)
        self.quirk = quirk
        if quirk == "compiled":
            self.block.compile(backend="aot_eager")

    def forward(self, images):
        with torch.set_grad_enabled(self.quirk != "frozen"):
            maps = self.block(images)
        if self.quirk == "side branch":
            self.spare(maps)
        return self.last(maps.mean(dim=(2, 3)))


def test_grad_cam_sees_into_a_compiled_block_and_gives_no_map_without_a_gradient(monkeypatch):
    monkeypatch.setattr("kshf.models.custom.build", lambda _, given: Own(**given))
    image = np.random.default_rng(0).integers(0, 256, (16, 16, 3), dtype=np.uint8)

    def heat(quirk):
        return grad_cam(CustomNetwork({"quirk": quirk}, 2, []), [torch.nn.Identity()], image, 1)

    assert heat(None).max() == 1
    np.testing.assert_array_equal(heat("compiled"), heat(None))
    assert heat("frozen") is None and heat("side branch") is None


def test_a_recordings_row_is_the_mean_over_its_windows():
    images = np.random.default_rng(0).integers(0, 256, (11, 64, 64, 3), dtype=np.uint8)
    describe = LayerSummariser(BackboneNetwork("test_resnet", 2), ["layer1", "layer2"], 2)
    singly = np.mean([describe(images[k : k + 1])["network"] for k in range(11)], axis=0)
    assert describe(images)["network"] == pytest.approx(singly, abs=1e-5)


def test_the_kernel_blend_is_kernel_ridge_on_the_weighted_mean_kernel():
    targets = np.arange(40) % 2
    rows = scale(np.random.default_rng(0).normal(size=(40, 7)) + targets[:, None])
    blend = KernelBlend(views=[(5, 3.0), (2, 1.0)]).fit(rows, targets)
    kernel = 0.75 * rbf_kernel(rows[:, :5], gamma=0.1) + 0.25 * rbf_kernel(rows[:, 5:], gamma=0.25)
    margin = (
        KernelRidge(alpha=0.1, kernel="precomputed").fit(kernel, 2.0 * targets - 1).predict(kernel)
    )
    logs = np.log(blend.predict_proba(rows))
    assert (logs[:, 1] - logs[:, 0]) / blend.scale_ == pytest.approx(margin)


@pytest.mark.parametrize("limit", [{"max_epochs": 2}, {"max_steps": 4, "max_epochs": 9}])
def test_refitted_batch_norms_hold_the_statistics_of_unaugmented_images(limit):
    torch.manual_seed(0)
    images = torch.randint(256, (8, 32, 32, 3), dtype=torch.uint8)
    loader = DataLoader(list(zip(images, [0, 1] * 4, strict=True)), batch_size=4)
    module = FineTuned(
        {"backbone": "resnet10t"},
        2,
        optimizer={"_target_": "torch.optim.SGD", "lr": 0.01},
        augment={"_target_": "torch.nn.Dropout", "p": 0.9},
        refit_batch_norm=True,
    )
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    Trainer(accelerator="cpu", limit_val_batches=0, **quiet, **limit).fit(module, loader)
    network = module.network
    convolution, norm, *_ = network.backbone.conv1
    expected = convolution(network.normalise(as_input(images))).mean(dim=(0, 2, 3))
    torch.testing.assert_close(norm.running_mean, expected, atol=1e-4, rtol=1e-3)
