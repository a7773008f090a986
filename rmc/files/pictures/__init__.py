"""Pictures, stacks of them and video, with their values as the file holds them.

`reading` opens a file, and `values` finds its gaps and its scale. `masks` reads a mask.
"""
