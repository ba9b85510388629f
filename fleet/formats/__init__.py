"""Files in: missions, stop tables, matrices and configs, as people save them. `reader.read_mission` is the way in."""
