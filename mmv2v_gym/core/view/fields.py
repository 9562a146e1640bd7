"""A row of the observation: its fields' names, places and scales."""

OWN_FIELDS = ("present", "is_tx", "x", "y", "vx", "vy", "length", "stay", "queue", "oldest_age")
NEIGHBOUR_FIELDS = ("valid", "row", "dx", "dy", "dvx", "dvy", "drift", "path_loss")
LAST_PARTNER = "last_partner"  # one more neighbour field, where changing partner takes time

OWN = len(OWN_FIELDS)  # a row's neighbour entries start here
PRESENT, IS_TX, X, Y, VX, VY, LENGTH, STAY, QUEUE, OLDEST_AGE = range(OWN)
VALID, ROW, DX, DY, DVX, DVY, DRIFT, PATH_LOSS, IS_LAST_PARTNER = range(len(NEIGHBOUR_FIELDS) + 1)

SPEED_SCALE_MPS = 100.0
LENGTH_SCALE_M = 25.0
DRIFT_SCALE_DEG = 45.0
LOSS_CENTRE_DB = 110.0
LOSS_SCALE_DB = 60.0
