"""Heart-failure screening research on Korotkoff sounds and heart sounds."""

__version__ = "0.1.0"
