"""The commands that work on a finished run.

`verify.verify` checks a run against its record, `pack.pack` writes it as a zip to hand over, and `diff.diff` compares
it with another run.
"""
