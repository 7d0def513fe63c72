"""The parts of the validation. Each is one job.

A part is named `module.function` within this package, and is imported only by its own job. It takes a `Size` and a
random generator, and gives any number of `Exhibit`s and `Target`s. The page keeps this order within each paper.
"""

PARTS: tuple[str, ...] = ()
