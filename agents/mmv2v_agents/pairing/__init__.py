"""`V2VPolicy`: one small `network` for all links, under a `head` that pairs the vehicles.

`listing` reads the observation for the head, and `choices` turns its decisions into flat actions
and back. Stored models name these modules. They need the `train` extra.
"""

from mmv2v_agents.extras import require_training

require_training()
