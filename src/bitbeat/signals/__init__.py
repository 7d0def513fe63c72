"""Beats and breaths from waveforms: arrays in, arrays out."""
