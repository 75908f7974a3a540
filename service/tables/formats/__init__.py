"""From a user's file to blocks of cells, before anything is known of their meaning.

files      what kind of file it is, and the tables in it
encodings  from bytes to text
delimited  from text to cells, in bulk
lines      the same, line by line, for text that is not regular
workbooks  from a workbook to the cells of its sheets
parquet    from Parquet to cells
"""
