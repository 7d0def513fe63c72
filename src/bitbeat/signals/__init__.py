"""Beats and breaths from waveforms: arrays in, arrays out.

The entry points are in `detection`: `detect` runs one of `DETECTORS` over a waveform, and `cardiac_waveform` tells
an ECG from a pulse wave. The detectors themselves are in `beats` (ECG), `pulses` and `breaths`. Where an ECG is
disturbed, or has a second lead, `second_search` has the last word.
"""
