"""Read people's files, and write them back with only the estimated cells changed.

`formats.read` gives a `source.Source`. Nothing is imported here, so that `atomic` alone
can be used without loading pandas.
"""
