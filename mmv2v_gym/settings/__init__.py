"""What follows from a `Scenario`: which settings are idle, which files it reads, and that it is
fixed once an environment is made."""
