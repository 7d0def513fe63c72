"""Forecasts and their scores, for any family.

The entry points are `forecast.forecast`, `backtest.backtest`, and `comparison.compare` with its `contenders`.
"""
