"""Buildings: `reading` SUMO's polygon files, joining their `outlines`, the `index` in which the
core looks them up, and `doubts` that they fit the traffic."""
