"""Backbones, the CNN module, sklearn estimators and their one Lightning wrapper."""
