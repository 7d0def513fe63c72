"""The pages' pictures, each an SVG image with its alt text.

The data are drawn by `signal.signal_pictures`, `series.series_picture` and `cohort.cohort_picture`. The templates call
the figures of a fit, in `coefficients`, `forest`, `granger`, `forecasts`, `residuals` and `sensitivity`.
"""
