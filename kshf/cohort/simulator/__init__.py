"""Seeded synthetic recordings with known beats, for testing code and not for clinical claims."""

from kshf.cohort.simulator.cohort import KINDS, VERSION, write_cohort
from kshf.cohort.simulator.components import Simulated
from kshf.cohort.simulator.heart_sounds import Heart, heart_recording
from kshf.cohort.simulator.korotkoff_sounds import Arm, korotkoff_recording
from kshf.cohort.simulator.other_sounds import OTHERS, other_recording

__all__ = [
    "KINDS",
    "OTHERS",
    "VERSION",
    "Arm",
    "Heart",
    "Simulated",
    "heart_recording",
    "korotkoff_recording",
    "other_recording",
    "write_cohort",
]
