"""The command line: runs, comparisons, studies and the report."""
