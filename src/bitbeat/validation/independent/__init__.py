"""A second implementation of the simulations whose printed values differ from bitbeat's.

These modules are written straight from the papers' formulas, with simulators of their own. They import nothing from
bitbeat, and a test keeps it so: a mistake in bitbeat cannot then be repeated here by sharing its code.
"""
