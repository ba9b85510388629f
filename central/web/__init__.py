"""The live page: a read-only view of a fleet, fed by its topics alone."""
