"""The files of a saved model: its description, and whom its weights were trained on."""
