"""Cross-validating a model, and writing the results to a run folder."""
