"""The computations behind ``kshf check``, ``compare``, ``audit``, ``predict`` and the reports."""
