"""The compiled search for single-path routing."""
