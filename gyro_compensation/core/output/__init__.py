"""What leaves beside the rate less its bias: the fixed matrix, accelerations and an orientation."""
