# All four planners on the paper's grid, at 100 missions. Run it with: python -m sim.study compare --instances DIR
planners: [static, savings, learnheuristic, lookahead]
missions: 100
world:
  conditions: per_visit

grid:                              # any dotted config key, with the values to try
  world.level: [low, medium, high]
  seed: [1, 2, 3]

match: "p[4-7].*"                  # the files to take from --instances DIR

instances:                         # generated maps, used without --instances
  - {stops: 60, vehicles: 2, seed: 1}
  - {stops: 60, vehicles: 2, seed: 2}
  - {stops: 60, vehicles: 2, seed: 3}
  - {stops: 100, vehicles: 3, seed: 1}
  - {stops: 100, vehicles: 3, seed: 2}
  - {stops: 100, vehicles: 3, seed: 3}
