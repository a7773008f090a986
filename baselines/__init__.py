"""The methods that the paper compares with, one to a file; `docs/methods.md` describes them."""
