"""The delay curve of a click and conversion log, and the settings that it suggests."""
