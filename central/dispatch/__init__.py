"""The parts of the dispatcher: the state of a mission, its readings, and how both are stored."""
