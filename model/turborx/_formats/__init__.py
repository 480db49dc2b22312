"""Number formats: the one table that drives the fixed-point model and the hardware."""
