"""The tests, on NumPy arrays in m/s, degrees and seconds, in order of time."""
