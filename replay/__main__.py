from replay.cli import app

app(prog_name="gold-replay")
