"""A saved model's ``model.json``, and the record of the subjects that it was trained on."""
