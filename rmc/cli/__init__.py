"""The ``rmc`` command."""
