"""The named models that handbooks list. One record is all that a model needs."""
