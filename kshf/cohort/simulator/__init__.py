"""Seeded, synthetic recordings with known beats. They exercise the code and prove nothing more."""

from kshf.cohort.simulator.cohort import KINDS, VERSION, write_cohort
from kshf.cohort.simulator.components import Simulated
from kshf.cohort.simulator.heart_sounds import Heart, heart_recording
from kshf.cohort.simulator.korotkoff_sounds import Arm, korotkoff_recording
from kshf.cohort.simulator.others import OTHERS, other_recording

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
