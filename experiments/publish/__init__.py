"""Publish the results, and judge the paper's claims by them."""
