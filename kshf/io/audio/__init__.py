"""Readers for audio files and instrument exports."""
