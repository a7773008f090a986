"""What any solver says of a table, and the tables that describe it to the user."""
