"""`sr app`: a local page that shows the data, runs the command line, and shows its result."""
