"""`bitbeat verify`: whether an output folder and its inputs are as the run left them.

The entry point is `verify.verify`, which yields a `findings.Finding` for each line that the command prints.
"""
