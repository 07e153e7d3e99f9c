"""The trading day, step by step: the record of a bid, its result, its signal and its settlement."""
