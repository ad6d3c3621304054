"""`wattloom init`: from flags and questions to a commented settings file."""
