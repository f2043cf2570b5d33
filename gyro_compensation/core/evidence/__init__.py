"""What says how the sensor really turned."""
