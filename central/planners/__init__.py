"""The planners, one a file, and what a planner of your own builds on."""
