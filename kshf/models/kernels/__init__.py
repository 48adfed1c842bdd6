"""Layers that are quicker on a CPU than those of torch, for prediction and for training."""
