"""Views along time: each series predicted from its own past and future."""
