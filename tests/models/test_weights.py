import functools
import hashlib
import http.server
import io
import os
import socket
import subprocess
import sys
import threading
import time

import huggingface_hub
import numpy as np
import pytest
import safetensors.torch
import timm
import torch
import torchvision
from PIL import Image
from sklearn.datasets import load_sample_image

from kshf.errors import KshfError
from kshf.models import weight_sources, weights
from kshf.models.backbones import BackboneNetwork
from kshf.models.checkpoints import load_pretrained, read_state
from kshf.models.weights import WeightsUnavailableError, find_weights

PAPER = ["alexnet", "vgg19", "resnet50.tv_in1k", "legacy_xception"]


def weights_file(backbone):
    return find_weights(backbone)[0]


@pytest.fixture(autouse=True)
def empty_caches(tmp_path, monkeypatch):
    monkeypatch.setenv("TORCH_HOME", str(tmp_path / "torch"))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "hub"))


def test_efficientnet_lite0_sees_a_daisy():
    network, path = (
        BackboneNetwork("tf_efficientnet_lite0", 2),
        weights_file("tf_efficientnet_lite0"),
    )
    load_pretrained(network.backbone, path)
    flower = Image.fromarray(load_sample_image("flower.jpg")[:, 106:533]).resize((224, 224))
    *_, weight, bias = read_state(path).values()
    logits = network.embed(np.array(flower)[None]) @ weight.numpy().T + bias.numpy()
    assert logits.argmax() == 985


def test_the_packaged_file_is_checked(monkeypatch):
    monkeypatch.setattr(weights, "_LITE0_SHA256", "0" * 64)
    with pytest.raises(KshfError, match="SHA-256"):
        weights_file("tf_efficientnet_lite0")


@pytest.mark.parametrize(
    ("backbone", "make", "place", "mean"),
    [
        (
            "alexnet",
            torchvision.models.alexnet,
            "torch/hub/checkpoints/alexnet-owt-7be5be79.pth",
            0.485,
        ),
        (
            "legacy_xception",
            functools.partial(timm.create_model, "legacy_xception"),
            "torch/hub/checkpoints/xception-43020ad28.pth",
            0.5,
        ),
        (
            "resnet50.tv_in1k",
            torchvision.models.resnet50,
            "hub/models--timm--resnet50.tv_in1k/snapshots/abc/model.safetensors",
            0.485,
        ),
    ],
    ids=["alexnet", "xception", "resnet50"],
)
@pytest.mark.slow
def test_weights_in_the_usual_cache_give_their_networks_output(
    backbone, make, place, mean, tmp_path
):
    peer, path = make().eval(), tmp_path / place
    path.parent.mkdir(parents=True)
    if path.suffix == ".pth":
        torch.save(peer.state_dict(), path)
    else:
        safetensors.torch.save_file(peer.state_dict(), path)
        (path.parents[2] / "refs").mkdir()
        (path.parents[2] / "refs/main").write_text("abc")
    network = BackboneNetwork(backbone, 1000).eval()
    load_pretrained(network.backbone, weights_file(backbone))
    network.head = [layer for layer in peer.modules() if isinstance(layer, torch.nn.Linear)][-1]
    images = torch.rand(1, 3, 96, 96)
    assert network.mean.flatten()[0] == pytest.approx(mean)
    with torch.no_grad():
        expected = peer((images - network.mean) / network.std)
        torch.testing.assert_close(network(images), expected, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("layout", ["torchvision", "timm"])
@pytest.mark.slow
def test_vgg19_takes_either_librarys_file(layout, tmp_path):
    with torch.device("meta"):
        peer = torchvision.models.vgg19() if layout == "torchvision" else timm.create_model("vgg19")
    # Each tensor is one number, expanded, so that the file is small.
    state = {
        n: torch.tensor(float(k)).expand(v.shape)
        for k, (n, v) in enumerate(peer.state_dict().items())
    }
    torch.save(state, tmp_path / "vgg.pth")
    backbone = BackboneNetwork("vgg19", 2).backbone
    load_pretrained(backbone, tmp_path / "vgg.pth")
    assert [p.detach().max().item() for p in backbone.parameters()] == list(range(36))


@pytest.mark.parametrize("backbone", PAPER)
def test_offline_no_connection_is_tried(backbone, monkeypatch):
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *a, **k: pytest.fail("a connection was tried"))
    with pytest.raises(
        WeightsUnavailableError, match=r"(?s)HF_HUB_OFFLINE.*=FILE.*efficientnet_lite0"
    ):
        weights_file(backbone)


def test_sources_go_from_the_papers_weights_to_others_of_the_same_network():
    def listed(backbone):
        return [(str(s), s.is_substitute) for s in weight_sources.weight_sources(backbone)]

    assert listed("resnet50.tv_in1k")[:3] == [
        ("huggingface.co/timm/resnet50.tv_in1k", False),
        (torchvision.models.ResNet50_Weights.IMAGENET1K_V1.url, False),
        ("huggingface.co/timm/resnet50.a1_in1k", True),
    ]
    assert listed("vgg19") == [
        (torchvision.models.VGG19_Weights.IMAGENET1K_V1.url, False),
        ("huggingface.co/timm/vgg19.tv_in1k", False),
    ]
    # DINOv2 was not trained on ImageNet's labels, and these EfficientNets expect another scale.
    for backbone in ("vit_small_patch14_dinov2", "tf_efficientnet_b0.ap_in1k"):
        assert not any(is_substitute for _, is_substitute in listed(backbone))


def in_hub_cache(folder, repository, network):
    root = folder / "hub" / f"models--{repository.replace('/', '--')}"
    for part in ("refs", "snapshots/abc"):
        (root / part).mkdir(parents=True)
    (root / "refs/main").write_text("abc")
    safetensors.torch.save_file(network.state_dict(), root / "snapshots/abc/model.safetensors")


def test_a_later_source_gets_a_warning_and_the_run_records_it(trained, manifest, tmp_path, capsys):
    in_hub_cache(tmp_path, "timm/resnet18.a2_in1k", timm.create_model("resnet18"))
    frozen = ["model=timm", "model.backbone=resnet18.tv_in1k", "model.frozen=true"]
    run = trained(*frozen, "augment=none", "data.size=32", f"cohort.path={manifest}")
    source = "huggingface.co/timm/resnet18.a2_in1k"
    assert f"other ImageNet weights of the same network, {source}" in capsys.readouterr().err
    assert run.metrics["weights_source"] == run.card["weights_source"] == source
    assert f"ImageNet weights ({source})" in " ".join(run.metrics["methods"])

    in_hub_cache(tmp_path, "timm/resnet18.tv_in1k", timm.create_model("resnet18"))
    assert str(find_weights("resnet18.tv_in1k")[1]) == "huggingface.co/timm/resnet18.tv_in1k"
    assert not capsys.readouterr().err


def test_a_download_is_cached_and_a_dead_server_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.pth").write_bytes(b"weights")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    monkeypatch.delenv("HF_HUB_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(
            weight_sources, "pretrained_config", lambda name: {"url": f"{address}/{name}.pth"}
        )
        weights_file("a")
        server.shutdown()
    assert weights_file("a").read_bytes() == b"weights"
    with pytest.raises(WeightsUnavailableError, match="out of reach"):
        weights_file("b")


@pytest.fixture
def server(monkeypatch):
    """Serves ``content`` on loopback; ``sent`` cuts it short, and ``delay_s`` holds it back."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            time.sleep(served.delay_s)
            self.send_response(200)
            self.send_header("Content-Length", str(len(served.content)))
            self.send_header("ETag", '"abc"')
            self.send_header("X-Repo-Commit", "0" * 40)
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(served.content[: served.sent])

        def log_message(self, *_):
            pass

    monkeypatch.delenv("HF_HUB_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    torch.save({"weight": torch.arange(5000.0)}, file := io.BytesIO())
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.content, served.sent, served.delay_s = file.getvalue(), None, 0
        served.address = f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, daemon=True).start()
        yield served
        served.shutdown()


@pytest.mark.parametrize("is_hashed", [True, False])
def test_a_cut_download_is_not_kept_and_an_old_one_is_replaced(is_hashed, server, monkeypatch):
    name = f"net-{hashlib.sha256(server.content).hexdigest()[:8]}" if is_hashed else "net"
    monkeypatch.setattr(
        weight_sources, "pretrained_config", lambda _: {"url": f"{server.address}/{name}.pth"}
    )
    server.sent = 9000
    with pytest.raises(WeightsUnavailableError, match="download failed"):
        weights_file("net")
    server.sent = None
    (path := weights_file("net")).write_bytes(server.content[:9000])
    assert weights_file("net") == path
    assert path.read_bytes() == server.content


@pytest.mark.slow
def test_a_slow_mirror_is_waited_for(server, monkeypatch):
    monkeypatch.setattr(
        weight_sources, "pretrained_config", lambda _: {"url": f"{server.address}/a.pth"}
    )
    server.delay_s = 4.2
    assert weights_file("a").read_bytes() == server.content


@pytest.mark.slow
def test_a_dropped_hub_connection_is_a_message(server, tmp_path):
    server.sent = 100
    script = (
        "import time; time.sleep = lambda _: None\n"
        "from kshf.cli.guard import command; from kshf.models.weights import find_weights\n"
        "with command(): find_weights('resnet18')"
    )
    places = {
        "HF_ENDPOINT": server.address,
        "HF_HOME": str(tmp_path),
        "HF_HUB_DISABLE_TELEMETRY": "1",
    }
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | places,
        capture_output=True,
        text=True,
        check=False,
    )
    assert "Ways out" in done.stderr
    assert "Traceback" not in done.stderr


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_unfit_files_are_refused_and_run_no_code(tmp_path):
    backbone, path = BackboneNetwork("test_resnet", 2).backbone, tmp_path / "weights.pth"
    torch.save(timm.create_model("test_efficientnet").state_dict(), path)
    with pytest.raises(KshfError, match=r"weights\.pth holds another network"):
        load_pretrained(backbone, path)
    torch.save({"conv": Touch(tmp_path / "ran")}, path)
    with pytest.raises(KshfError, match="plain tensors"):
        load_pretrained(backbone, path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["hf-hub:timm/resnet18", "local-dir:.", "resnet18.nothing", "no"])
def test_a_backbone_is_only_ever_one_of_timms_own(name):
    with pytest.raises(KshfError, match="timm has no"):
        BackboneNetwork(name, 2)
