import pytest
import torch

from kshf.models.kernels import routes


@pytest.fixture(params=[1, 3])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    yield
    torch.set_num_threads(before)


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(routes, "_LEAST_VALUES", 0)
