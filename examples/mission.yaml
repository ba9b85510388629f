# A morning for three unlike vehicles. The places are made up.
version: 1
mission: monday
starts_at: 08:00

stops:  # or the name of a file, as in `stops: stops.csv`
  - {id: Depot, lat: 52.0900, lon: 5.1100}
  - {id: Alder Bakery, lat: 52.0968, lon: 5.1183, reward: 12, type: shop, service: 5, window: [08:00, 08:30]}
  - {id: Lantern Cafe, lat: 52.0857, lon: 5.1231, reward: 14, type: cafe, service: 8, window: [09:00, 11:00]}
  - {id: Old Mill Market, lat: 52.0779, lon: 5.1302, reward: 30, type: market, service: 15, penalty: 5}
  - {id: Willow Clinic, lat: 52.0762, lon: 5.0953, reward: 26, type: office, service: 10, required: yes}
  - {id: Brickworks Offices, lat: 52.0934, lon: 5.0768, reward: 24, type: office, service: 12}
  - {id: North Gate Market, lat: 52.1139, lon: 5.1042, reward: 32, type: market, service: 15}
  - {id: Weavers Hall, lat: 52.1007, lon: 5.1458, reward: 22, type: office, service: 12, window: [09:30, 10:30]}
  - {id: Observatory, lat: 52.0853, lon: 5.1781, reward: 28, type: office, service: 12}

vehicles:
  - {id: van, count: 2, start: Depot, range: 10, reserve: 10%, speed: 25 km/h, shift: 11:00}
  - {id: bike, start: Depot, end: null, range: 5, battery: 80%, speed: 15 km/h, shift: 2h}
