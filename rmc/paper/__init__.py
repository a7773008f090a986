"""The paper's RMC: the solver, its sweep, and its plain twin."""
