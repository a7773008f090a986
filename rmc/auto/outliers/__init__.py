"""Tell wrong readings from sound ones."""
