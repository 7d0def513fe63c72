"""Precision, power and sample size before any data exist."""
