"""What a user knows of a law: its operators, size, units and shape."""
