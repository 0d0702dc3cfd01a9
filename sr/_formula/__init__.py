"""Primitives, trees, their normal form, and their matrices. Imports no other part."""
