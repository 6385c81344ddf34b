"""An unchanged Python script or notebook as a simulator."""
