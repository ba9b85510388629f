"""The error that ends a run when the planner is at fault."""


class PlannerError(RuntimeError):
    """A planner gave an illegal dispatch, gave none in time, or failed. The text is one line."""
