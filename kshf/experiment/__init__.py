"""The fold loop, the run folder and the saved model."""
