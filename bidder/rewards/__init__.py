"""From events to one reward per tick: attribution, the delay curve and calibration."""
