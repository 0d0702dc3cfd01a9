"""Systems that the user gives, as equations or as reactions."""
