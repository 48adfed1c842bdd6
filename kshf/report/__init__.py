"""Figures and HTML from finished runs."""
