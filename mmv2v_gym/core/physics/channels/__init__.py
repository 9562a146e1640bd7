"""The two kinds of channel. `kinds` holds their data, and `../pathloss.py` picks among them."""
