"""What the planner learns: what pays, how long readings stay true, and what driving really costs."""
