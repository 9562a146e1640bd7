"""Copies of a user's environment, which run apart from the original and so never change it.

`layers` tells one kind of wrapper from another. `whole` pickles an environment as it stands, and
`workers` reaches one in another process. `apart` loads a pickle with classes and globals of its
own. `batches` takes off a batch's wrappers, and `packing` pickles all with a hole for the road.
`subclasses` puts a user's own subclass to work on another road, and `proof` checks the result.
"""
