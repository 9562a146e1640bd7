from mmv2v_baselines.policies._wrapped import Wrapped

__all__ = ["Wrapped"]
