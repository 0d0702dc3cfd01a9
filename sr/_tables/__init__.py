"""Reading tables as people save them. Whatever is left out is named in a note."""
