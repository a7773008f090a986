"""Any input to `Observations`, and the way back to the caller's form."""
