"""Pictures of the road, drawn with Pillow and so needing no display."""

from mmv2v_gym.render.renderer import Renderer

__all__ = ["Renderer"]
