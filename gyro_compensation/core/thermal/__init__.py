"""Temperature, and the bias that follows from it."""
