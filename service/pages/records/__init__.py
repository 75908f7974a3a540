"""A plant's tables in the pages: they are uploaded once, and read again until the user agrees with the reading."""
