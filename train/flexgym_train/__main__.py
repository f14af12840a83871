"""Runs the command line, for `python -m flexgym_train`."""

from flexgym_train.cli import main

if __name__ == "__main__":
    main()
