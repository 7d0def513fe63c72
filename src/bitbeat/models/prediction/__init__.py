"""Part of the statistics."""
