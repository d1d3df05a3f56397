"""Reading tables as people save them. It may import `support`."""
