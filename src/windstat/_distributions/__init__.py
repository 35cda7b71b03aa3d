"""Speed distributions and extremes."""
