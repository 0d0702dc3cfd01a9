"""Results that users keep: printed, saved and exported. Needs no torch."""
