"""The compiled fit of a tree. Start at `descent.py`."""
