"""`DeviceSampler`, as one line of steps with plain data between them.

prepare   place, fit to the points, lower, transform, validate      `preparation` gives sweeps
send      pack into the vendor's jobs, and deliver them             `delivery` makes a `Batch`
decode    the rows of each point into the user's results            `decoder` needs only a `Batch`
"""
