"""The experiments of Perfecto, Del Ser and Bennis, "Millimeter Wave V2V Communications:
Distributed Association and Beam Alignment", IEEE JSAC, 2017.

`published_tables.csv` holds that paper's Tables III and IV.
"""

from mmv2v_baselines.paper.report import reproduce

__all__ = ["reproduce"]
