"""Training, the trained agents, and the `mmv2v` command. Only training imports PyTorch."""
