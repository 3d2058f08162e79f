"""Adapters that translate the lmmcore IR for one solver each."""
