"""Validation cells in the shapes of the gaps, and all that is learnt from them."""
