"""What ``run.py`` does: run an experiment, or redraw a stored run."""
