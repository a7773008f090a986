"""The problems that methods are set. Only this package sees the ground truth."""
