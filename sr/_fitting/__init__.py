"""Finding a tree's numbers: screened in a compiled kernel, finished by sympy and scipy."""
