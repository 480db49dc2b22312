"""Finding a simulator, and building and running a design with it."""
