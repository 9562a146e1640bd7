"""The reference policies. Their loops are in `kernels`, and their physics is the core's."""
