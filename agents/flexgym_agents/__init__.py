"""Bidders for FlexGym: rules, the best response and learners."""
