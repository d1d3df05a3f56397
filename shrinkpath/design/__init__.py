"""Dense and sparse X behind one interface. It may import `support`."""
