"""From a subject's recordings to one table of steps: clocks, tracks, steps, thresholds."""
