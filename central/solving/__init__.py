"""A mission planned once: by the search or the exact model, with its itineraries, reasons and files."""
