"""D: reading tables, the dataset, and choosing the rows and columns that matter."""
