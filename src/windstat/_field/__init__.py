"""A wind field from scattered stations."""
