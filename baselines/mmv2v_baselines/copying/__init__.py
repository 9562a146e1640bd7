"""Copies of a user's environment: `whole`, or their own `subclasses` alone; and the `proof`."""
