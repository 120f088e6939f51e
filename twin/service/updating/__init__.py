"""Keeping the twin and the derived tables in step with the raw readings."""
