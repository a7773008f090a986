"""Views of curved and clustered structure: mixtures of local planes, and similar rows."""
