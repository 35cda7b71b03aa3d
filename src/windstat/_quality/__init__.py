"""Quality control: finding the faults of sensors, and masking them."""
