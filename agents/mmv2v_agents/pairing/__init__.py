"""`V2VPolicy`: one small `network` for all links, under a `head` that pairs the vehicles.

Stored models name these modules. They need the `train` extra.
"""

from mmv2v_agents.extras import require_training

require_training()
