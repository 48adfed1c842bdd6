"""A signal to named feature rows."""
