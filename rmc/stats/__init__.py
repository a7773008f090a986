"""Statistics of plain arrays that several parts of the package need."""
