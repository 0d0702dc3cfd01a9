"""Reading tables as instruments and people write them. Start at `reader.py`.

The first lines of a file settle its layout: the separator, the block of regular rows, the names
above it, and what each column holds. The rest is then read in blocks, so its length is no matter.
Every line that is not blank becomes the header or a row, or is named in a note.
"""
