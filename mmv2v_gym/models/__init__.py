"""The user's own models. A model is data: its function is called once, to make tables.

The core reads only the tables, so a new model needs no compiling, and is stored without any code.
`base` holds what all five share, `sampling` calls a user's function, and `distributions` turns a
distribution into a table.
"""
