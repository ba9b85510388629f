# The paper's low level of dynamism: conditions sway a visit a little.
# Change any key with --set, as in: python -m sim low --set missions=200

instance:                # a generated map; or a file, as in --set instance=stops.csv
  stops: 100
  vehicles: 3
  seed: 1
missions: 30             # each planner learns from nothing, and carries on from mission to mission
seed: 1                  # all planners face the same draws
planners: [static, savings, learnheuristic, lookahead]
bus: mqtt                # direct skips the sockets, and gives the same numbers
fleet: sim               # topics start with dynatop/v1/sim/

world:                   # hidden from the planners
  level: low             # how weather, congestion and battery bear on each stop type
  conditions: per_visit  # drawn afresh before each dispatch; with markov they drift as vehicles drive
