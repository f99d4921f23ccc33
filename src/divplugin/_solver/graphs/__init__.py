"""The forms in which the solver holds a diversity graph."""
