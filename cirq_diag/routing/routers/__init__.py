"""Ways to put a program on a device's edges. Each returns candidates, and `race` ranks them."""
