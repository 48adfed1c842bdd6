"""What the commands share: overrides, settings checks and error handling. It needs no torch."""
