"""The bias as a random process: learned from observations, forecast between them."""
