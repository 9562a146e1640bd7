"""Buildings: `reading` SUMO's polygon file, and the `index` in which the core looks them up."""
