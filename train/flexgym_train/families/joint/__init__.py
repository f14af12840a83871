"""Several strategic units, each with an agent of its own."""
