"""Run a sweep: config, plan, sweep, store."""
