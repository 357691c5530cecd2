"""`DeviceSampler`: from the user's circuits and sweeps to a device's jobs, and back."""
