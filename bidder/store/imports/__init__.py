"""Files that were sent: what each said, and the events that keep the totals in step with them."""
