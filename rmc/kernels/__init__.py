"""Compiled kernels, behind functions that say what they compute.

A matrix that lives on the observed set Ω is a plain vector here, with one element per
observation in row-major order.
"""
