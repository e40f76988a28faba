from bidder.cli import app

app(prog_name="gold-bidder")
