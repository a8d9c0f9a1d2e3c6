"""The back end: from the algebra to one SQL statement, by loop lifting.

Start at `frame.py` and `evaluate.py`. The other modules each translate a family of operators.
"""
