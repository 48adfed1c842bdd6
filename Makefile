PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo weights test quick lint bench scores docs shipped

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/python -m kshf.train experiment=demo

# The tests never download. Those that need these pretrained weights skip until they are cached.
weights: install
	$(BIN)/python -c "from kshf.models.weights import find_weights; find_weights('resnet18')"
	$(BIN)/python -c "from kshf.models.encoders.sources import encoder_weights as fetch; \
		fetch('openai/whisper-tiny'); fetch('facebook/wav2vec2-base-960h'); fetch('facebook/dinov2-small')"

# Tests run side by side, so each keeps to one thread.
PYTEST = HF_HUB_OFFLINE=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest --quiet --numprocesses=auto --maxprocesses=4 --dist=loadfile

test: install
	$(PYTEST)

quick: install
	$(PYTEST) -m 'not slow'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.training
	$(BIN)/python -m benchmarks.whole_job
	$(BIN)/python -m benchmarks.multiscale
	$(BIN)/python -m benchmarks.cwt
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.encoders

scores: install
	$(BIN)/python -m benchmarks.scores
	$(BIN)/python -m benchmarks.devices
	$(BIN)/python -m benchmarks.murmur_card
	$(BIN)/python -m benchmarks.transfer
	$(BIN)/python -m benchmarks.covariates
	$(BIN)/python -m benchmarks.weight_and_grade
	$(BIN)/python -m benchmarks.thresholds

docs: install
	$(BIN)/python -m docs.scripts.reference
	$(BIN)/python -m mkdocs build

# Retrains the models in kshf/shipped from the recordings in KSHF_DATA.
shipped: install
	$(BIN)/python -m benchmarks.shipped
