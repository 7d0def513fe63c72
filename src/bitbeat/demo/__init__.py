"""The demo's simulated cohort: known dynamics, the waveforms that show them, and their files."""
