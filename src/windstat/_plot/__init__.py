"""Pictures of records and results."""
