"""`flexgym calibrate`: from published files to a case and a report of its fit."""
