"""What the default solver says of a table: one predictive distribution, and all that follows."""
