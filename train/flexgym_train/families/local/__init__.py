"""Many traders on a given schedule, beside a local flexibility market."""
