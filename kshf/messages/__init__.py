"""Terminal output and the wording of messages."""
