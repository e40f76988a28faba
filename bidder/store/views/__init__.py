"""What HTTP, the status page and the command line read."""
