"""Forms for several targets at once, and for complex ones, as one stacked form."""
