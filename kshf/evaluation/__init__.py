"""Splits, metrics, intervals and tests on plain tables."""
