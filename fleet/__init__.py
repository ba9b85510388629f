"""What every party shares, and what runs on a vehicle."""
