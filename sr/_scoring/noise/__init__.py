"""The kinds of noise, one a file."""
