"""What the columns are, where time runs, and the table as the models see it."""
