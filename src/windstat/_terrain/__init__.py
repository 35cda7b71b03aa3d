"""Speed-up of the wind over terrain."""
