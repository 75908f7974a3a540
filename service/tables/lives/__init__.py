"""From a plant's tables to the lives of its units.

sources      which table is which: readings, lifetimes, or a log
journal      what was made of each, for the answer to open with
ages         the clock, and ages on it
outcomes     the event column, and what its words mean
findings     what inspections found
conditions   the columns that say how a machine is run
units        whose row it is
layout       the part that each column of a table of readings plays
questions    what its cells may leave open
reader       those tables, one after another
gathering    their rows, read a block at a time
rows         the arrays that hold them
averaging    their means over a span
cutting      lives from the marks in those rows
assumptions  what had to be assumed about those lives
logs         the entries in logs of failures and replacements
spans        lives from those entries
joining      those lives with their readings
logged_lifetimes  the same without readings
lifetime_columns  the part that each column of a table of lifetimes plays
samples      a life as a history
"""
