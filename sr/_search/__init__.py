"""The loop around P, R and the fit, and the front that it keeps."""
