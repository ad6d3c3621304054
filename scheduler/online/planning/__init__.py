"""Makes the one plan: windows for each job, and an LP over them. It never writes to the state."""
