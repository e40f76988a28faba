"""`gold-replay bench learning`: how much profit the learner loses. `suite` lists them."""
