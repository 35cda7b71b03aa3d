"""System identification: kriging-NARX models and their transfer functions."""
