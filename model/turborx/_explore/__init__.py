"""The search for the cheapest word lengths within a loss budget. The hardware package supplies the cost."""
