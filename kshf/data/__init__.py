"""Caching each recording's images or features on disk, and serving them to the models."""
