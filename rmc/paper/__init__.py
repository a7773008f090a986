"""The paper's RMC: the solver, its sweep and its plain twin; and its safeguarded form."""
