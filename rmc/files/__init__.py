"""Read people's files, and write them back with only the estimated cells changed.

`formats.read` gives a `source.Source`.
"""
