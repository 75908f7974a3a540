"""Taking readings and events in. A batch passes through these modules in turn:

routes     the body and its options. `json_lines` reads a body that has a row on each line
rows       each row as it was written, grouped by asset. `events` reads an event's own fields
admission  the rows that make sense for their asset, whose `times` and `channels` are now known
calls      applying them, and storing the outcome
receipts   what the sender is told about each row
"""
