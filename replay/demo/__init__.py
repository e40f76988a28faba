"""The real service against a simulated market, in one command."""
