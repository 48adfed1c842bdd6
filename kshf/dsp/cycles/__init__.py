"""Cutting a heart sound into cardiac cycles, and those into S1, systole, S2 and diastole."""
