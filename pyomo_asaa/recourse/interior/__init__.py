"""An interior-point method that factorises scenario by scenario, several at a time."""
