"""P: from a sample set to the matrix of edge probabilities."""
