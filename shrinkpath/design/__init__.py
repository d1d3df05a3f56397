"""Dense and sparse X behind one interface."""
