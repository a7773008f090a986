"""The ways to predict a cell. `base` has their protocol, and `stages` lists them."""
