"""The reference policies' compiled loops, built from the core's physics."""
