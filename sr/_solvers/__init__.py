"""The whole way from a table to its law, by a search or from a given form."""
