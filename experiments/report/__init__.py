"""Tables and figures, made from a trials table alone."""
