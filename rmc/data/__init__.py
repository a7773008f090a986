"""`Observations`, what they carry, and what every solver needs."""
