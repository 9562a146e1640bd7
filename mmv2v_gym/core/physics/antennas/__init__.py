"""The three kinds of antenna. `kinds` holds their data, and `../antenna.py` picks among them."""
