"""The version of bitbeat. This is its only source: the build reads it from here.

The middle number rises when a default or a result changes, and the last number for any other release.
"""

__version__ = "0.2.0"
