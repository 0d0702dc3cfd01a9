"""What kind of noise a table has, which rows are wild, and how much each row counts."""
