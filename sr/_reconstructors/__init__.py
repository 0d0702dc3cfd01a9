"""R: from a matrix of edge probabilities to admissible trees. Needs no torch."""
