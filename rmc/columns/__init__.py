"""What each column holds: its kind, its range, and its robust centre and spread."""
