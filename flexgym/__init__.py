"""Gymnasium environments for sequences of electricity markets."""
