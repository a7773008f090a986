"""The report: one page that needs no network, for Python and the command alike."""
