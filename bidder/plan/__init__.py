"""From an ad platform's downloaded files to a sheet of bids to upload."""
