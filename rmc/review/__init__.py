"""A reviewer's list of cells: reading it, checking it against the table, and applying it."""
