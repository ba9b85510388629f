# The map and the fleet of city.yaml. Every place and figure in it is made up.
mission: city
starts_at: "08:00"
stops: city-stops.csv
vehicles:                # ranges and speeds are as the crow flies
  - {id: big-van, start: Depot, range: 45, reserve: 0.15, speed: 18 km/h, shift: "14:00"}
  - {id: small-van, start: North yard, end: Depot, range: 35, battery: 0.8, reserve: 0.15, speed: 20 km/h, shift: "13:00"}
  - {id: cargo-bike, start: Depot, range: 20, reserve: 0.1, speed: 12 km/h, shift: "12:00"}
