"""The layer that every figure is drawn with: a canvas in inches, panels with scales, axes and a legend.

A figure gets a `Canvas` and a grid of `PlotPanel`s from `panels.panels`, draws in them, and ends with `legend.legend`
and `Canvas.image`. What is drawn later lies on top.

The layer calls matplotlib's SVG renderer directly. A cohort has a page of figures for each subject, and matplotlib's
own axes, ticks and text layout would take nine tenths of the time.
"""
