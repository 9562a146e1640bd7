"""Buildings: `reading` SUMO's polygon file, the `index` in which the core looks them up, and
`doubts` that they fit the traffic."""
