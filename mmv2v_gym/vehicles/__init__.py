"""One agent for each vehicle.

`agents` holds all that the three forms share: their checks, their rewards and their `info`.
`mail` carries their messages.
`vector` is the Gymnasium form, and `VehicleVecEnv` adapts that to Stable-Baselines3.
"""
