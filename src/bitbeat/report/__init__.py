"""Result rows to figures and pages. Nothing here computes a statistic, or knows a model family."""
