"""The route search that `lookahead` and `solve` share: ruin and recreate with local moves, under annealing."""
