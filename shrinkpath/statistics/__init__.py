"""What is known of the fit at one λ.

It may import `runner` and the layers below that.
"""
