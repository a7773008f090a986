"""Totals and orders that a table's rows obey. Users see them called rules."""
