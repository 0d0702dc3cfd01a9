"""Changing the structure of a fitted tree: adding terms, bending parts, and pruning."""
