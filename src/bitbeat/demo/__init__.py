"""The demo's simulated cohort: known dynamics, the waveforms that show them, and their files.

`files.demo_files` gives the recordings, and `dynamics.cohort` the true series behind them.
"""
