"""What a cell can hold: numbers, dates and units."""
