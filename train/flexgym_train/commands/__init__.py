"""The sub-commands of `flexgym`.

A command's docstring is its help, and a test runs the examples in it. Each command imports what it
needs only when it is called, so that `--help` and the quick commands start quickly.
"""
