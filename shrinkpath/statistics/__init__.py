"""What is known of the fit at one λ, and the inference that rests on it.

It may import `runner` and the layers below that.
"""
