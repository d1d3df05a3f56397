"""Reading tables as people save them. It may import `problem` and the layers below that."""
