"""A paper: several runs, and the figures and tables that are made from them."""
