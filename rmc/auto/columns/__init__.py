"""What each column holds, and the scales on which it is predicted."""
