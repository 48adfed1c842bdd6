"""Turning a sound signal into a table of named numeric features."""
