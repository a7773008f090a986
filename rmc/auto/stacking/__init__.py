"""Hide readings in the shapes of the gaps, and weigh the models by how well they predict them."""
