"""Small tools that know nothing of the simulation, and that any other module may use."""
