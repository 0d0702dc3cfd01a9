"""The rows and columns that a search sees."""
