"""Restore pictures and spectral cubes by groups of similar patches; see `docs/restore.md`."""
