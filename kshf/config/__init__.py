"""Composing a config and checking it against a typed schema, without importing torch."""
